// What calibration found: how much of the true answer a route misses at each effort, by selectivity and by k.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "io/encoding.h"

namespace favor {

// The values of k that are measured. Others are interpolated.
inline constexpr std::array<std::size_t, 7> kCalibratedK{1, 3, 10, 30, 100, 300, 1000};

// Infinite if no effort that was measured is enough.
struct Effort {
  double effort = 0;
  double work = 0;
};

// One route under a made-up filter that passes a random `share` of the rows.
struct EffortCurve {
  using Misses = std::array<double, kCalibratedK.size()>;

  float share = 1;
  std::vector<float> efforts = {};  // rising
  std::vector<float> work = {};     // for each effort, the mean number of rows scored
  // For each k and effort, the mean share missed, plus a margin for the sample's error. It never rises with effort.
  std::array<std::vector<float>, kCalibratedK.size()> misses = {};

  // Adds the next, larger effort. `missed` is above 0.
  void add_point(Effort point, const Misses& missed);
};

class EffortTable {
 public:
  EffortTable() = default;
  // In order of falling share.
  explicit EffortTable(std::vector<EffortCurve> curves) : curves_(std::move(curves)) {}

  [[nodiscard]] bool empty() const { return curves_.empty(); }
  [[nodiscard]] double lowest_share() const { return curves_.back().share; }
  // The least effort that misses no more than `miss`. A share beyond those measured counts as the nearest that was.
  [[nodiscard]] Effort effort_for(double share, std::size_t k, double miss) const;

  void encode(Encoder& encoder) const;
  static EffortTable decode(Decoder& decoder);

 private:
  std::vector<EffortCurve> curves_;
};

}  // namespace favor
