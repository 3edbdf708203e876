// Exact scores from the stored vectors.
//
// Inside the index every metric is a *score*, smallest first: the squared distance for l2, the squared distance
// between the normalised vectors for cosine, and minus twice the product for dot. Each is thus a term for the query,
// plus a term for the row, minus twice their product, so one set of kernels serves all three.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "favor/field.h"
#include "primitives/row_id.h"
#include "vectors/vector_rows.h"

namespace favor {

// The distance that users see.
float distance_of(Metric metric, float score);

float squared_length(const float* vector, std::size_t dim);

// Scores rows against one query at a time. For cosine, the score is 0 for just those rows that are the query times a
// positive number, as nearly as floats can be.
class ExactScorer {
 public:
  // `query` must stay where it is until the next call. `type` is the rows'. For bits the query holds 0 and 1.
  void aim(Metric metric, std::span<const float> query, VectorType type);

  void score(std::span<const void* const> rows, float* out) const;
  void score(const VectorRows& vectors, std::span<const RowId> rows, float* out) const;

 private:
  [[nodiscard]] bool is_multiple_of_query(const void* stored) const;

  Metric metric_ = Metric::kL2;
  VectorType type_ = VectorType::kFloat32;
  std::span<const float> query_;
  std::vector<std::byte> query_bits_;
  float inverse_length_ = 1;
};

}  // namespace favor
