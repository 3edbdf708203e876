#include "filter/condition/geo.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>

namespace favor {
namespace {

constexpr double kEarthRadius = 6371008.8;  // the mean, in metres
constexpr double kRadiansPerDegree = std::numbers::pi / 180;
constexpr double kPole = 90;

enum class Side : std::uint8_t { kInside, kOnEdge, kOutside };

// By the number of times that the ring winds around the place.
Side side_of(const GeoRing& ring, GeoPoint place) {
  const auto is_between = [](double value, double a, double b) {
    return std::min(a, b) <= value && value <= std::max(a, b);
  };
  std::ptrdiff_t windings = 0;
  GeoPoint from = ring.back();
  for (const GeoPoint to : ring) {
    if (is_between(place.latitude, from.latitude, to.latitude)) {
      // Compared, not subtracted, so that no processor fuses one product with the difference.
      const double left = (to.longitude - from.longitude) * (place.latitude - from.latitude);
      const double right = (to.latitude - from.latitude) * (place.longitude - from.longitude);
      if (left == right && is_between(place.longitude, from.longitude, to.longitude)) return Side::kOnEdge;
      if (to.latitude > place.latitude && left > right) ++windings;
      if (from.latitude > place.latitude && left < right) --windings;
    }
    from = to;
  }
  return windings != 0 ? Side::kInside : Side::kOutside;
}

}  // namespace

bool polygon_contains(std::span<const GeoRing> rings, GeoPoint place) {
  const auto is_outside = [&](const GeoRing& hole) { return side_of(hole, place) == Side::kOutside; };
  return side_of(rings.front(), place) == Side::kInside && std::ranges::all_of(rings.subspan(1), is_outside);
}

std::optional<double> degrees_of(const Value& value, bool is_latitude) {
  double degrees = std::numeric_limits<double>::quiet_NaN();
  if (const auto* integer = value.get_if<std::int64_t>()) degrees = static_cast<double>(*integer);
  if (const auto* number = value.get_if<double>()) degrees = *number;
  if (!std::isfinite(degrees) || (is_latitude && std::abs(degrees) > kPole)) return std::nullopt;
  return degrees;
}

std::string degrees_problem(bool is_latitude) {
  return is_latitude ? "a latitude must be a number from -90 to 90" : "a longitude must be a finite number";
}

GeoCentre::GeoCentre(double latitude, double longitude)
    : latitude_(latitude), longitude_(longitude), cosine_(std::cos(latitude * kRadiansPerDegree)) {}

double GeoCentre::metres_to(double latitude, double longitude) const {
  if (!(std::abs(latitude) <= kPole)) return std::numeric_limits<double>::quiet_NaN();
  const double north = std::sin((latitude - latitude_) * kRadiansPerDegree / 2);
  const double east = std::sin((longitude - longitude_) * kRadiansPerDegree / 2);
  const double haversine = north * north + cosine_ * std::cos(latitude * kRadiansPerDegree) * east * east;
  return 2 * kEarthRadius * std::asin(std::sqrt(std::min(haversine, 1.0)));
}

double GeoCentre::degrees_spanned(double metres) {
  constexpr double kRounding = 1e-5;  // a metre: more than `metres_to` errs by, even near the antipode
  return metres / kEarthRadius / kRadiansPerDegree + kRounding;
}

}  // namespace favor
