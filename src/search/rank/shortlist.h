// The rows that, going by their codes, may be among the k reranker.
//
// Each estimated score comes with its error, so nobody has to choose how deep to rerank: a row is dropped only when
// its lowest plausible score is above the k-th. Where the codes are too coarse for the data, nothing is dropped, and
// the search becomes one on floats.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "kernels/kernels.h"
#include "primitives/array.h"
#include "primitives/row_id.h"

namespace favor {

class Reranker;
struct Exclusion;

class Shortlist {
 public:
  // The most rows that one call of `add` takes.
  static constexpr std::size_t kMaxBatch = 512;

  // The limit never falls below `floor`. `exclusion` keeps rows out, and must outlive the last `add`.
  void reset(std::size_t k, float floor, const Exclusion* exclusion = nullptr);
  // From now on, keeps enough rows for the best `width`.
  void widen(std::size_t width);

  // At least k rows are plausibly within this score.
  [[nodiscard]] float limit() const { return limit_; }
  // The limit as it would be without `widen`, and how much of it allows for the error of a code.
  [[nodiscard]] float kth_limit() const;
  [[nodiscard]] float kth_allowance() const;
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  void add(std::uint32_t segment, ScoredRows rows, std::size_t count);

  // The rows added for segment 0 are positions in this list of the base's rows.
  void renumber_base(const RowId* base_rows) { base_rows_ = base_rows; }

  // The share of the rows estimated within the limit that came after the list had `earlier_size` entries.
  [[nodiscard]] double late_share(std::size_t earlier_size) const;

  // How many rows are estimated within the limit.
  [[nodiscard]] std::size_t contenders() const { return within_limit(0, size_); }

  // How many rows were kept out that would have been added.
  [[nodiscard]] std::size_t rejected() const { return rejected_.size(); }
  // Whether so many of the best rows were kept out that the filter cannot be taken for an even one.
  [[nodiscard]] bool has_lost_many() const;

  // Offers `reranker` every row that may belong in it. False if the true k-th score turns out to be above the limit, so
  // that rows were dropped without good reason.
  bool rerank(Reranker& reranker);

 private:
  struct Entry {
    RowRef at;
    float score;
    float error;
  };

  [[nodiscard]] std::size_t within_limit(std::size_t begin, std::size_t end) const;
  void add_admitted(std::uint32_t segment, ScoredRows rows, std::size_t count);
  void add_all(std::uint32_t segment, ScoredRows rows, std::size_t count);
  void clear_bounds(std::size_t width);
  void tighten(std::span<const std::uint64_t> keys);

  std::size_t k_ = 0;
  std::size_t width_ = 0;
  const RowId* base_rows_ = nullptr;
  const Exclusion* exclusion_ = nullptr;
  std::vector<float> rejected_;  // the scores of the rows that it kept out
  float floor_ = 0;
  float limit_ = 0;
  Buffer<std::uint64_t> bounds_;  // the lowest values of score + error, sorted, each with its error as the payload
  std::vector<Entry> entries_;
  std::size_t size_ = 0;  // of them in use
  std::vector<RowRef> chosen_;
  std::vector<std::uint64_t> keys_;
};

}  // namespace favor
