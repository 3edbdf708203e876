// When a scan of the cells may stop. Calibration and the scan both reckon with these figures, and the scan goes on
// until both are past their calibrated limits: the pace suits usual queries, and the overshoot all the others.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

#include "favor/search.h"
#include "vectors/code_space.h"

namespace favor {

// Every scan takes this many cells. Fewer say too little of how the matches are spread.
inline constexpr std::size_t kFewestCells = 4;

// The bounds of the weight in `pace`.
inline constexpr float kSlowestPace = 0.0004F;
inline constexpr float kFastestPace = 4;

// The matching rows taken so far, weighted by how unpromising the next cell is: how much farther its centroid is than
// the nearest one (`gap`), against the k-th best score. For the same recall this scans a fifth fewer rows than a plain
// count. A product has no natural zero to measure that against, so for dot it is the plain count.
inline float pace(Metric metric, std::size_t taken, float gap, float kth_score) {
  if (metric == Metric::kDot) return static_cast<float>(taken + 1);
  const float ratio = gap / std::max(kth_score, std::numeric_limits<float>::min());
  return static_cast<float>(taken + 1) * std::clamp(ratio * ratio, kSlowestPace, kFastestPace);
}

// How far a centroid lies beyond the k-th best row, as a share of that row's score. The farther a query is from its
// answer, the more cells lie within the same overshoot, so one limit on it, the *horizon*, suits any kind of query.
class Overshoot {
 public:
  // No overshoot is outside these.
  static constexpr float kLeast = -1;
  static constexpr float kMost = 1e6F;

  Overshoot() = default;
  Overshoot(const CodeSpace& space, const ByteVector& query) : origin_(space.best_score(query.squared)) {}

  // A score, counted from the best that any row could have.
  [[nodiscard]] float span(float score) const { return std::max(score - origin_, std::numeric_limits<float>::min()); }

  // The same, in units that are alike for all queries: under dot, a query's length changes no answer.
  [[nodiscard]] float distance(float score) const { return origin_ < 0 ? span(score) / -origin_ : span(score); }

  // kLeast while there is no k-th row.
  float operator()(float centroid_score, float kth_score) const {
    const float share = (centroid_score - kth_score) / span(kth_score);
    return share > kLeast ? std::min(share, kMost) : kLeast;
  }

 private:
  float origin_ = 0;
};

}  // namespace favor
