// Places on the globe, taken as a sphere.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "favor/value.h"

namespace favor {

// Unset unless the value is a finite number and, for a latitude, within the poles.
std::optional<double> degrees_of(const Value& value, bool is_latitude);
std::string degrees_problem(bool is_latitude);

struct GeoPoint {
  double latitude = 0;
  double longitude = 0;
};
// Each corner is joined to the next, and the last to the first, by a line that is straight in degrees.
using GeoRing = std::vector<GeoPoint>;

// Whether a place is within the first ring, outside the others, and on no edge.
bool polygon_contains(std::span<const GeoRing> rings, GeoPoint place);

class GeoCentre {
 public:
  GeoCentre(double latitude, double longitude);

  // Along the great circle. NaN for a place that is not on the globe.
  [[nodiscard]] double metres_to(double latitude, double longitude) const;
  // No place within `metres` differs by more in latitude.
  static double degrees_spanned(double metres);

 private:
  double latitude_;
  double longitude_;
  double cosine_;
};

}  // namespace favor
