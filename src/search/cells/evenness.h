// Whether a filter's matches are spread over the cells as a random filter's would be. Calibration knows only such
// filters, so its budget can be trusted only if they are.
#pragma once

#include <algorithm>
#include <cstddef>

#include "filter/evaluate/estimate.h"

namespace favor {

class Evenness {
 public:
  // One cell: its rows in the base, and its matches in the base and in the tail.
  void add(std::size_t rows, std::size_t base_matches, std::size_t tail_matches) {
    const std::size_t matches = base_matches + tail_matches;
    rows_ += rows;
    matches_ += matches;
    tail_matches_ += tail_matches;
    rows_squared_ += rows * rows;
    matches_squared_ += matches * matches;
    products_ += rows * matches;
  }

  // `share` is all the matches over the base's rows.
  [[nodiscard]] bool even(const Estimate& share) const {
    if (rows_ == 0) return false;
    const auto real = [](std::size_t sum) { return static_cast<double>(sum); };
    const double rows = real(rows_);
    const double base_share = real(matches_ - tail_matches_) / rows;
    const double variance = rows * base_share * (1 - base_share) + real(tail_matches_) + 1;
    const double local = real(matches_) / rows;
    const double scatter = real(matches_squared_) - 2 * local * real(products_) + local * local * real(rows_squared_);
    const double surplus =
        real(matches_) - rows * std::clamp(local, share.lowest, std::max(share.lowest, share.highest));
    return scatter <= kScatter * variance && surplus * surplus <= kDeviations * kDeviations * variance;
  }

 private:
  // Chi-squared per cell is about 1 for a random filter, and seldom over this even on a handful of cells.
  static constexpr double kScatter = 2.5;
  // How far the matches of all the cells together may be from the estimate.
  static constexpr double kDeviations = 4;

  std::size_t rows_ = 0;
  std::size_t matches_ = 0;
  std::size_t tail_matches_ = 0;
  std::size_t rows_squared_ = 0;
  std::size_t matches_squared_ = 0;
  std::size_t products_ = 0;
};

}  // namespace favor
