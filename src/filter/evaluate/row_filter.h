// The rows of one part that a search may return. To a route, a dead row is one that does not match.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "filter/evaluate/matches.h"
#include "primitives/bits.h"
#include "primitives/paged_bitmap.h"
#include "primitives/row_id.h"

namespace favor {

class RowFilter {
 public:
  // `matches` is null if there is no filter. `dead` must outlive this.
  RowFilter(std::size_t rows, std::shared_ptr<const Matches> matches, const PagedBitmap& dead);
  // A made-up filter, for the walks of calibration. A null bitmap passes every row.
  RowFilter(std::size_t rows, const Word* bitmap) noexcept : rows_(rows), bitmap_(bitmap) {}

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] bool passes_all() const { return bitmap_ == nullptr && matches_ == nullptr && dead_ == nullptr; }
  // Whether the filter has come back often enough to have its bitmap cached.
  [[nodiscard]] bool repeats() const { return matches_ != nullptr && bitmap_ != nullptr; }
  [[nodiscard]] const std::shared_ptr<const Matches>& matches() const { return matches_; }
  [[nodiscard]] std::size_t dead_rows() const { return dead_ != nullptr ? dead_->count() : 0; }
  // The share of the rows that pass, taking death to be independent of the filter.
  [[nodiscard]] Estimate estimate() const;
  // The same by the paper's method.
  [[nodiscard]] Estimate sampled_estimate() const;
  [[nodiscard]] double listing_cost() const { return matches_ ? matches_->listing_cost() : 0; }
  [[nodiscard]] TestingCosts testing_costs() const { return matches_ ? matches_->testing_costs() : TestingCosts(); }

  // All that pass, in rising order: a cached list, or `storage` filled.
  [[nodiscard]] std::span<const RowId> list(std::vector<RowId>& storage) const;

  // The bitmap's words from `first_word` on. Only with a filter.
  void mask(std::size_t first_word, std::span<Word> out) const;
  // Whether any row of [begin, end) passes.
  [[nodiscard]] bool passes_any(RowId begin, RowId end) const;
  // As `Matches::narrow`.
  void narrow(std::span<const WordId> words, Word* live) const;
  // out[i] is 1 if `rows[i]`, which is in range, passes, and 0 if not.
  void test(std::span<const RowId> rows, std::uint8_t* out) const;
  // Copies those of up to kMaxDegree rows that are in range and pass. Returns how many.
  std::size_t keep(std::span<const RowId> rows, RowId* out) const;

 private:
  [[nodiscard]] Estimate among_live(Estimate estimate) const;

  std::size_t rows_;
  std::shared_ptr<const Matches> matches_;
  const Word* bitmap_;
  const PagedBitmap* dead_ = nullptr;
};

}  // namespace favor
