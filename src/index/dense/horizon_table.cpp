#include "index/dense/horizon_table.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>

namespace favor {
namespace {

// Between two neighbouring points of an axis, on a logarithmic scale.
struct Place {
  std::size_t from = 0;
  std::size_t to = 0;
  float weight = 0;

  template <class Read>
  [[nodiscard]] float mix(Read read) const {
    return (1 - weight) * read(from) + weight * read(to);
  }
};

// `before` is the order of the axis.
template <class Axis, class Before, class Point = std::identity>
Place place_on(const Axis& axis, double value, Before before, Point point = {}) {
  const auto at = [&](std::size_t i) { return static_cast<double>(std::invoke(point, axis[i])); };
  std::size_t to = 0;
  while (to + 1 < axis.size() && before(at(to), value)) ++to;
  if (to == 0 || !before(value, at(to))) return {to, to, 0};
  return {to - 1, to, static_cast<float>(std::log(value / at(to - 1)) / std::log(at(to) / at(to - 1)))};
}

float get_between(float least, float most, Decoder& decoder) {
  const auto value = decoder.get<float>();
  decoder.require(value >= least && value <= most, "the calibration holds an impossible figure");
  return value;
}

}  // namespace

template <class Read>
float HorizonTable::interpolate(double share, std::size_t k, Read read) const {
  const Place by_k = place_on(kCalibratedK, static_cast<double>(k), std::less());
  return place_on(curves_, share, std::greater(), &HorizonCurve::share).mix([&](std::size_t curve) {
    return by_k.mix([&](std::size_t k_index) { return read(curves_[curve], k_index); });
  });
}

float HorizonTable::horizon(double share, std::size_t k, double miss) const {
  const Place by_miss = place_on(kCalibratedMisses, miss, std::greater());
  return interpolate(share, k, [&](const HorizonCurve& curve, std::size_t k_index) {
    return by_miss.mix([&](std::size_t level) { return curve.horizons[k_index][level]; });
  });
}

Symptoms HorizonTable::least_usual(double share, std::size_t k) const {
  Symptoms least;
  for (std::size_t figure = 0; figure < least.figures.size(); ++figure) {
    least.figures[figure] = interpolate(share, k, [&](const HorizonCurve& curve, std::size_t k_index) {
      return curve.least_usual[k_index].figures[figure];
    });
  }
  return least;
}

void HorizonTable::encode(Encoder& encoder) const {
  encoder.put(static_cast<std::uint8_t>(curves_.size()));
  for (const HorizonCurve& curve : curves_) {
    encoder.put(curve.share);
    for (std::size_t k_index = 0; k_index < kCalibratedK.size(); ++k_index) {
      for (const float figure : curve.least_usual[k_index].figures) encoder.put(figure);
      for (const float horizon : curve.horizons[k_index]) encoder.put(horizon);
    }
  }
}

HorizonTable HorizonTable::decode(Decoder& decoder) {
  std::vector<HorizonCurve> curves(decoder.get<std::uint8_t>());
  for (HorizonCurve& curve : curves) {
    curve.share = get_between(std::numeric_limits<float>::min(), 1, decoder);
    for (std::size_t k_index = 0; k_index < kCalibratedK.size(); ++k_index) {
      for (float& figure : curve.least_usual[k_index].figures) figure = decoder.get<float>();
      for (float& horizon : curve.horizons[k_index])
        horizon = get_between(Overshoot::kLeast, Overshoot::kMost, decoder);
    }
  }
  return HorizonTable(std::move(curves));
}

}  // namespace favor
