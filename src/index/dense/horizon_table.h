// What calibration found about queries unlike the rows: how to tell them, and how far a scan must go for them.
// `Overshoot` and `Symptoms` define the figures.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "index/dense/effort_table.h"
#include "index/dense/surroundings.h"
#include "io/encoding.h"

namespace favor {

// The shares of the true answer missed for which a horizon is found. Others are interpolated.
inline constexpr std::array<double, 11> kCalibratedMisses{0.64, 0.32,  0.16,   0.08,    0.04,    0.02,
                                                          0.01, 0.005, 0.0025, 0.00125, 0.000625};

// Under a made-up filter that passes a random `share` of the rows; each entry is for one of kCalibratedK.
struct HorizonCurve {
  float share = 1;
  std::array<Symptoms, kCalibratedK.size()> least_usual = {};
  std::array<std::array<float, kCalibratedMisses.size()>, kCalibratedK.size()> horizons = {};
};

// A share or a k beyond those measured counts as the nearest that was.
class HorizonTable {
 public:
  HorizonTable() = default;
  // In order of falling share.
  explicit HorizonTable(std::vector<HorizonCurve> curves) : curves_(std::move(curves)) {}

  // As it is for an index of format 1. The next two calls need one that is not.
  [[nodiscard]] bool empty() const { return curves_.empty(); }
  [[nodiscard]] float horizon(double share, std::size_t k, double miss) const;
  [[nodiscard]] Symptoms least_usual(double share, std::size_t k) const;

  void encode(Encoder& encoder) const;
  static HorizonTable decode(Decoder& decoder);

 private:
  template <class Read>
  float interpolate(double share, std::size_t k, Read read) const;

  std::vector<HorizonCurve> curves_;
};

}  // namespace favor
