#include "index/dense/effort_table.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace favor {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();

// Misses that fall faster than this power of the effort may do so all at once, as when one huge cell is passed. There
// is then no telling where between two measured efforts they fall.
constexpr double kCliff = 3.5;

// Efforts follow power laws closely, so every interpolation is between logarithms.
double weight_of(double value, double from, double to) { return std::log(value / from) / std::log(to / from); }

Effort between(const Effort& from, const Effort& to, double weight) {
  if (std::isinf(from.effort) || std::isinf(to.effort)) return {kNever, kNever};
  return {from.effort * std::pow(to.effort / from.effort, weight), from.work * std::pow(to.work / from.work, weight)};
}

Effort crossing(const EffortCurve& curve, std::size_t k_index, double miss) {
  const std::vector<float>& misses = curve.misses[k_index];
  const auto enough = std::find_if(misses.begin(), misses.end(), [&](float found) { return found <= miss; });
  if (enough == misses.end()) return {kNever, kNever};
  const auto at = static_cast<std::size_t>(enough - misses.begin());
  const Effort reached{curve.efforts[at], curve.work[at]};
  if (at == 0 || misses[at - 1] > misses[at] * std::pow(curve.efforts[at] / curve.efforts[at - 1], kCliff))
    return reached;
  return between({curve.efforts[at - 1], curve.work[at - 1]}, reached, weight_of(miss, misses[at - 1], misses[at]));
}

Effort effort_on(const EffortCurve& curve, std::size_t k, double miss) {
  const auto* const above = std::lower_bound(kCalibratedK.begin(), kCalibratedK.end() - 1, k);
  const auto index = static_cast<std::size_t>(above - kCalibratedK.begin());
  const Effort upper = crossing(curve, index, miss);
  const double excess = static_cast<double>(k) / static_cast<double>(*above);
  if (k >= *above) return {upper.effort * excess, upper.work * excess};
  return between(upper, crossing(curve, index - 1, miss),
                 weight_of(static_cast<double>(k), static_cast<double>(*above), static_cast<double>(*(above - 1))));
}

void put_floats(const std::vector<float>& values, Encoder& encoder) {
  for (const float value : values) encoder.put(value);
}

std::vector<float> get_positive_floats(std::size_t count, Decoder& decoder) {
  std::vector<float> values(count);
  for (float& value : values) {
    value = decoder.get<float>();
    decoder.require(std::isnormal(value) && value > 0, "the calibration holds an impossible figure");
  }
  return values;
}

}  // namespace

void EffortCurve::add_point(Effort point, const Misses& missed) {
  efforts.push_back(static_cast<float>(point.effort));
  work.push_back(static_cast<float>(std::max(1.0, point.work)));
  for (std::size_t i = 0; i < missed.size(); ++i) {
    const auto miss = static_cast<float>(missed[i]);
    for (float& earlier : misses[i]) earlier = std::max(earlier, miss);
    misses[i].push_back(miss);
  }
}

Effort EffortTable::effort_for(double share, std::size_t k, double miss) const {
  const auto below =
      std::find_if(curves_.begin(), curves_.end() - 1, [&](auto& curve) { return curve.share <= share; });
  const Effort lower = effort_on(*below, k, miss);
  if (below == curves_.begin() || share <= below->share) return lower;
  const EffortCurve& above = *(below - 1);
  return between(lower, effort_on(above, k, miss), weight_of(share, below->share, above.share));
}

void EffortTable::encode(Encoder& encoder) const {
  encoder.put(static_cast<std::uint8_t>(curves_.size()));
  for (const EffortCurve& curve : curves_) {
    encoder.put(curve.share);
    encoder.put(static_cast<std::uint8_t>(curve.efforts.size()));
    put_floats(curve.efforts, encoder);
    put_floats(curve.work, encoder);
    for (const std::vector<float>& misses : curve.misses) put_floats(misses, encoder);
  }
}

EffortTable EffortTable::decode(Decoder& decoder) {
  std::vector<EffortCurve> curves(decoder.get<std::uint8_t>());
  decoder.require(!curves.empty(), "the calibration is empty");
  for (EffortCurve& curve : curves) {
    curve.share = get_positive_floats(1, decoder)[0];
    const std::size_t points = decoder.get<std::uint8_t>();
    curve.efforts = get_positive_floats(points, decoder);
    curve.work = get_positive_floats(points, decoder);
    for (std::vector<float>& misses : curve.misses) misses = get_positive_floats(points, decoder);
  }
  return EffortTable(std::move(curves));
}

}  // namespace favor
