// The cost model: nanoseconds on one core of a recent x86 server, fitted to searches of 128 and 384 dimensions. Only
// the ratios between routes matter, and those change far less from one machine to another than the times do.
#pragma once

#include <algorithm>
#include <cstddef>

#include "base/bits.h"
#include "query/screens.h"
#include "vectors/sign_rows.h"

namespace favor {

class Costs {
 public:
  Costs(std::size_t dim, std::size_t k)
      : float_bytes_(static_cast<double>(dim * sizeof(float))),
        code_size_(round_up(dim, kCodeUnit)),
        code_lines_(static_cast<double>(divide_up(dim, kCodeUnit))),
        k_(static_cast<double>(k)) {}

  [[nodiscard]] double floats(double rows) const { return rows * (3 + float_bytes_ * per_byte(rows * float_bytes_)); }

  [[nodiscard]] double all_codes(double rows) const {
    const bool by_signs = passes_by_signs(code_size_, static_cast<std::size_t>(rows));
    const double bytes = by_signs ? 16 * code_lines_ + 8 : 64 * code_lines_ + 8;
    const double survivors = by_signs ? std::min(rows, 6 * k_ + 0.004 * rows) : 0;
    return around_codes() + rows * (0.3 + bytes * 0.6 * per_byte(rows * bytes)) + survivors * scattered_code();
  }

  // Finding the nearest `cells` of all the centroids.
  [[nodiscard]] double ranking(double cells, double centroids) const {
    const double scored = std::min(centroids, std::max(double{kOpenAtLeast}, 2 * kOpenPerRanked * cells));
    return scored * (0.9 + 0.8 * code_lines_) + 25 * cells;
  }

  // `budget` matching rows, which are `share` of the rows in their cells.
  [[nodiscard]] double nearest_cells(double budget, double share, double cell_rows, double centroids) const {
    const double cells = std::min(centroids, budget / share / cell_rows + 1);
    const double survivors = std::min(budget, 15 * k_ + 0.03 * budget) * scattered_code();
    if (share >= kScreenFromShare) {
      // A filter that repeats has its own copy of the signs, and one that does not reads every row's.
      const double screened = 0.6 * budget + 0.4 * cells * cell_rows;
      return around_codes() + ranking(cells, centroids) + screened * (0.35 + 0.5 * code_lines_) + survivors;
    }
    const double rows =
        has_sign_rows(code_size_) ? budget * (1 + 0.6 * code_lines_) + survivors : budget * scattered_code();
    return around_codes() + ranking(cells, centroids) + rows;
  }

  // A filtered walk tests more links than it scores rows.
  [[nodiscard]] double walk(double rows, double share) const {
    return around_codes() + rows * (14 + 5 * code_lines_ + (share < 1 ? 3 / std::max(share, 0.2) : 0));
  }

 private:
  [[nodiscard]] double scattered_code() const { return 1.5 + 2.2 * code_lines_; }
  // The same rows are read by query after query, so they come from the nearest cache that holds them all.
  static double per_byte(double bytes) { return bytes < 6e5 ? 0.015 : (bytes < 16e6 ? 0.025 : 0.05); }
  // Coding the query, and reranking.
  [[nodiscard]] double around_codes() const { return 500 * code_lines_ + (2 * k_ + 4) * (60 + 0.05 * float_bytes_); }

  double float_bytes_;
  std::size_t code_size_;
  double code_lines_;  // a 4-bit code has a cache line for each 128 dimensions
  double k_;
};

}  // namespace favor
