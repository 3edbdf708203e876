// The stored floats, and exact scores from them.
//
// Inside the index every metric is a *score*, smallest first: the squared distance for l2, the squared distance
// between the normalised vectors for cosine, and minus twice the product for dot. Each is thus a term for the query,
// plus a term for the row, minus twice their product, so one set of kernels serves all three.
#pragma once

#include <cstddef>
#include <cstring>
#include <span>
#include <vector>

#include "favor/search.h"
#include "primitives/array.h"
#include "primitives/row_id.h"

namespace favor {

// The distance that users see.
float distance_of(Metric metric, float score);

float squared_length(const float* vector, std::size_t dim);

// Does not own them. During a build the rows still lie scattered; afterwards, one after another.
class FloatRows {
 public:
  FloatRows(const float* first, std::size_t dim) : first_(first), dim_(dim) {}
  FloatRows(std::span<const float* const> rows, std::size_t dim) : scattered_(rows.data()), dim_(dim) {}

  [[nodiscard]] std::size_t dim() const { return dim_; }
  const float* operator[](RowId row) const { return scattered_ != nullptr ? scattered_[row] : first_ + row * dim_; }
  [[nodiscard]] bool same(RowId row, RowId other) const {
    return std::memcmp((*this)[row], (*this)[other], dim_ * sizeof(float)) == 0;
  }
  // After this many bytes the hardware's own prefetcher has taken over.
  void prefetch(RowId row) const { favor::prefetch((*this)[row], std::min<std::size_t>(dim_ * sizeof(float), 2048)); }

 private:
  const float* first_ = nullptr;
  const float* const* scattered_ = nullptr;
  std::size_t dim_;
};

// Scores rows against one query at a time. For cosine, the score is 0 for just those rows that are the query times a
// positive number, as nearly as floats can be.
class FloatScorer {
 public:
  // `query` must stay where it is until the next call.
  void aim(Metric metric, std::span<const float> query);

  void score(std::span<const float* const> rows, float* out) const;
  void score(const FloatRows& floats, std::span<const RowId> rows, float* out) const;

 private:
  [[nodiscard]] bool is_multiple_of_query(const float* row) const;

  Metric metric_ = Metric::kL2;
  std::span<const float> query_;
  float inverse_length_ = 1;
};

}  // namespace favor
