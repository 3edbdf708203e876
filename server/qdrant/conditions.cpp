#include "qdrant/conditions.h"

#include <limits>
#include <utility>

#include "http/message.h"
#include "json/datetime.h"

namespace favor::server::qdrant {
namespace {

Value range_bound(Field bound) {
  if (bound.is<std::int64_t>()) return bound.value();
  if (!bound.is<std::string>()) return bound.number();
  const auto timestamp = detail::parse_iso_time(bound.text());
  if (!timestamp) bound.refuse("a number or an ISO 8601 date-time, not " + quote(bound.text()));
  return *timestamp;
}

Value count_bound(Field bound) {
  return static_cast<std::int64_t>(bound.count(0, std::numeric_limits<std::int64_t>::max()));
}

// `unbounded` stands in if there is no bound, so that the value's type is still tested.
Document bounds_of(Field range, Value (*read_bound)(Field), Value unbounded) {
  range.allow_only({"gt", "gte", "lt", "lte"});
  Document bounds;
  for (const auto& [name, bound] : range.object()) {
    if (!bound.missing()) bounds.emplace_back('$' + name, read_bound(Field(bound, name)));
  }
  return bounds.empty() ? entry("$gte", std::move(unbounded)) : bounds;
}

void add_point(Field point, const char* latitude, const char* longitude, Document& out) {
  point.allow_only({"lat", "lon"});
  if (!point) point.refuse("an object with lat and lon");
  out.emplace_back(latitude, point["lat"].number());
  out.emplace_back(longitude, point["lon"].number());
}

Document geo_radius(Field circle) {
  circle.allow_only({"center", "radius"});
  Document operand = entry("meters", circle["radius"].number());
  add_point(circle["center"], "lat", "lon", operand);
  return entry("$geo_radius", std::move(operand));
}

Document geo_box(Field box) {
  box.allow_only({"top_left", "bottom_right"});
  Document operand;
  add_point(box["top_left"], "north", "west", operand);
  add_point(box["bottom_right"], "south", "east", operand);
  return entry("$geo_box", std::move(operand));
}

List ring_of(Field line) {
  constexpr std::size_t kFewestPoints = 4;
  line.allow_only({"points"});
  List corners;
  for (const Field point : line["points"].elements()) {
    Document corner;
    add_point(point, "lat", "lon", corner);
    corners.emplace_back(std::move(corner));
  }
  if (corners.size() < kFewestPoints || corners.front() != corners.back()) {
    throw Refusal("each line of a `geo_polygon` needs four points or more, the last the same as the first");
  }
  return corners;
}

Document geo_polygon(Field polygon) {
  polygon.allow_only({"exterior", "interiors"});
  if (!polygon["exterior"]) polygon.refuse("an object with an exterior");
  List rings;
  rings.emplace_back(ring_of(polygon["exterior"]));
  if (const Field holes = polygon["interiors"]) {
    for (const Field hole : holes.elements()) rings.emplace_back(ring_of(hole));
  }
  return entry("$geo_polygon", std::move(rings));
}

}  // namespace

Document operators_for(Field test) {
  const std::string_view kind = test.name();
  if (kind == "range") return entry("$any", bounds_of(test, range_bound, std::numeric_limits<double>::lowest()));
  if (kind == "values_count") return entry("$size", bounds_of(test, count_bound, 0));
  if (kind == "geo_radius") return geo_radius(test);
  return kind == "geo_bounding_box" ? geo_box(test) : geo_polygon(test);
}

Document starting_with(const std::string& prefix) {
  // No string in UTF-8 has the byte 0xFF.
  return entry("$any", Document{{"$gte", prefix}, {"$lt", prefix + '\xff'}});
}

}  // namespace favor::server::qdrant
