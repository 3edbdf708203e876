// The cost model: nanoseconds on one core of a recent x86 server with AVX-512, fitted to searches of 128 and 384
// dimensions. Only the ratios between routes matter, and those change far less from one machine to another than the
// times do.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>

#include "filter/evaluate/matches.h"
#include "primitives/bits.h"
#include "search/cells/screens.h"
#include "vectors/sign_rows.h"
#include "vectors/vector_rows.h"

namespace favor {

// How many times as long each kind of work takes with the kernels in use.
struct KernelPrices {
  double floats, signs, nibbles, centroids;

  static const KernelPrices& in_use() {
    static constexpr KernelPrices kAvx512{1, 1, 1, 1};
    static constexpr KernelPrices kAvx2{1.2, 1.2, 1.4, 1.75};  // which also stand in for the narrower ones
    static const KernelPrices& chosen = std::string_view(kernels().name) == "avx512" ? kAvx512 : kAvx2;
    return chosen;
  }
};

class Costs {
 public:
  Costs(VectorShape shape, std::size_t k)
      : vector_bytes_(static_cast<double>(
            shape.type == VectorType::kBit ? shape.bytes() : std::max(shape.bytes(), kLeastElementBytes * shape.dim))),
        code_size_(round_up(shape.dim, kCodeUnit)),
        code_lines_(static_cast<double>(divide_up(shape.dim, kCodeUnit))),
        k_(static_cast<double>(k)) {}

  [[nodiscard]] double floats(double rows) const {
    const double cold = kColdFloatShare * (kRerankedRow + kMemoryByte * vector_bytes_);
    return prices_.floats * rows * (kExactRow + vector_bytes_ * per_byte(rows * vector_bytes_) + cold);
  }

  [[nodiscard]] double all_codes(double rows) const {
    const bool by_signs = passes_by_signs(code_size_, static_cast<std::size_t>(rows));
    const double bytes = of_code(by_signs ? kSignBytes : kNibbleBytes);
    const double cold = kColdCodeShare * of_code(by_signs ? kRowSigns : kScatteredCode);
    const double survivors = by_signs ? kPassSurvivors.of(rows, k_) : 0;
    const double price = by_signs ? prices_.signs : prices_.nibbles;
    return around_codes() + price * rows * (kPassedRow + cold + bytes * kCodeByteShare * per_byte(rows * bytes)) +
           survivors * prices_.nibbles * of_code(kScatteredCode);
  }

  // Finding the nearest `cells` of all the centroids.
  [[nodiscard]] double ranking(double cells, double centroids) const {
    const double scored = std::min(centroids, std::max(double{kOpenAtLeast}, 2 * kOpenPerRanked * cells));
    const double apart = centroids * of_code(kNibbleBytes) < kNearCacheBytes ? 1 : kFarCentroids;
    return apart * prices_.centroids * (scored * of_code(kScoredCentroid) + kRankedCell * cells);
  }

  // `budget` matching rows, which are `share` of the rows in their cells.
  [[nodiscard]] double nearest_cells(double budget, double share, double cell_rows, double centroids,
                                     const TestingCosts& filter) const {
    const double cells = std::min(centroids, budget / share / cell_rows + 1);
    const double finding =
        around_codes() + ranking(cells, centroids) + filter.setup + cells * cell_rows * filter.masked_row;
    const double survivors = kScreenSurvivors.of(budget, k_) * prices_.nibbles * of_code(kScatteredCode);
    if (share >= kScreenFromShare) {
      const double screened = kRepeatedFilters * budget + (1 - kRepeatedFilters) * cells * cell_rows;
      return finding + screened * prices_.signs * of_code(kBlockSigns) + survivors;
    }
    const double rows = has_sign_rows(code_size_) ? budget * prices_.signs * of_code(kRowSigns) + survivors
                                                  : budget * prices_.nibbles * of_code(kScatteredCode);
    return finding + rows;
  }

  // A filtered walk tests more links than it scores rows.
  [[nodiscard]] double walk(double rows, double share, const TestingCosts& filter) const {
    const double tests = share < 1 ? (kTestedLink + filter.single_row) / std::max(share, kLeastFollowedShare) : 0;
    return around_codes() + filter.setup + rows * (prices_.nibbles * of_code(kWalkedRow) + tests);
  }

 private:
  // A figure that grows with the cache lines of a 4-bit code, one for each 128 dimensions.
  struct ByLines {
    double fixed, per_line;
  };
  // How many of the rows that signs have screened still need their 4-bit codes.
  struct Survivors {
    double per_result, share;
    [[nodiscard]] constexpr double of(double rows, double k) const {
      return std::min(rows, per_result * k + share * rows);
    }
  };

  // A byte that is read. The same rows are read by query after query, so they come from the nearest cache that holds
  // them all.
  static constexpr double kNearCacheBytes = 6e5;
  static constexpr double kFarCacheBytes = 16e6;
  static constexpr double kNearByte = 0.015;
  static constexpr double kFarByte = 0.025;
  static constexpr double kMemoryByte = 0.05;
  static constexpr double kCodeByteShare = 0.6;  // of that, for codes that lie side by side
  // Narrower numbers are no quicker to score.
  static constexpr std::size_t kLeastElementBytes = 2;

  // A row, beside its bytes.
  static constexpr double kExactRow = 3;
  static constexpr double kPassedRow = 0.3;
  static constexpr double kRerankedRow = 60;
  static constexpr ByLines kSignBytes{8, 16};
  static constexpr ByLines kNibbleBytes{8, 64};

  // A row or a centroid, with its bytes.
  static constexpr ByLines kScatteredCode{1.5, 2.2};
  static constexpr ByLines kBlockSigns{0.35, 0.5};
  static constexpr ByLines kRowSigns{1, 0.6};
  static constexpr ByLines kWalkedRow{14, 5};
  static constexpr ByLines kScoredCentroid{0.9, 0.8};
  static constexpr double kRankedCell = 25;
  static constexpr double kFarCentroids = 3;  // times as long once they outgrow the near cache; fitted at 10M rows
  static constexpr double kTestedLink = 3;
  static constexpr ByLines kCodedQuery{0, 500};

  static constexpr Survivors kPassSurvivors{6, 0.004};
  static constexpr Survivors kScreenSurvivors{15, 0.03};
  static constexpr double kRerankedPerResult = 2;
  static constexpr double kRerankedBeyond = 4;
  // A filter that repeats has its own copy of the signs, and one that does not reads every row's. A plan may not know
  // which, so it takes this share to repeat.
  static constexpr double kRepeatedFilters = 0.6;
  // Likewise, the rows of a new filter lie apart and in no cache. A pass over them adds this share of a scattered row.
  static constexpr double kColdFloatShare = 0.3;
  static constexpr double kColdCodeShare = 0.6;
  // The inner part of the beam follows every link, however few match.
  static constexpr double kLeastFollowedShare = 0.2;

  [[nodiscard]] double of_code(ByLines figure) const { return figure.fixed + figure.per_line * code_lines_; }
  static double per_byte(double bytes) {
    if (bytes < kNearCacheBytes) return kNearByte;
    return bytes < kFarCacheBytes ? kFarByte : kMemoryByte;
  }
  // Coding the query, and reranking.
  [[nodiscard]] double around_codes() const {
    return of_code(kCodedQuery) +
           (kRerankedPerResult * k_ + kRerankedBeyond) * (kRerankedRow + kMemoryByte * vector_bytes_);
  }

  KernelPrices prices_ = KernelPrices::in_use();
  double vector_bytes_;
  std::size_t code_size_;
  double code_lines_;
  double k_;
};

}  // namespace favor
