#include "filter/bind/selection.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "filter/condition/comparison.h"
#include "filter/condition/geo.h"
#include "filter/condition/string_tests.h"

namespace favor {
namespace {

// Nanoseconds a row.
constexpr double kStringCost = 40;
constexpr double kCompareCost = 10;
constexpr double kPlaceCost = 50;

RowSet rows_with_strings(const Column& column, KeySet keys, std::vector<Test> tests) {
  if (column.strings.size() == 0) return RowSet(false);
  keys.intersect(KeyRange{0, column.strings.size() - 1});
  auto string_passes = [&column, tests = std::move(tests)](Key key) {
    return std::all_of(tests.begin(), tests.end(), [&](const Test& test) { return passes(test, column.strings[key]); });
  };
  std::size_t strings = 0;
  for (const KeyRange range : keys.ranges) strings += range.high - range.low + 1;
  if (strings <= kMostStringsBound) {
    KeySet passing;
    for (const KeyRange range : keys.ranges) {
      for (Key key = range.low; key <= range.high; ++key) {
        if (string_passes(key)) passing.ranges.push_back({key, key});
      }
    }
    passing.normalise();
    return {column.keys, std::move(passing)};
  }
  auto row_passes = [&slots = column.keys, ranges = keys.ranges, string_passes = std::move(string_passes)](RowId row) {
    const auto [begin, end] = slots.slots_of(row);
    for (std::size_t slot = begin; slot < end; ++slot) {
      if (!slots.missing(slot) && contains(ranges, slots.key(slot)) && string_passes(slots.key(slot))) return true;
    }
    return false;
  };
  return refined({column.keys, std::move(keys)}, column.keys.rows(), std::move(row_passes), kStringCost);
}

template <class Holds>
bool any_operand(std::span<const Test> tests, Holds holds) {
  return std::any_of(tests.begin(), tests.end(), [&](const Test& test) {
    return std::any_of(test.operands().begin(), test.operands().end(), holds);
  });
}

bool is_time(const Value& value) { return value.get_if<Timestamp>() != nullptr; }

// The columns that hold a path's numbers: one where that is enough.
std::array<const Column*, 2> number_columns(const PathColumns& found, std::span<const Test> tests) {
  const bool asks_type =
      std::any_of(tests.begin(), tests.end(), [](const Test& test) { return test.op == Operator::kInteger; });
  if (found.numbers && found.numbers_exact && !asks_type) return {&*found.numbers, nullptr};
  return {or_null(found.integers), or_null(found.floats)};
}

std::partial_ordering compare_rows(const Column& left, RowId left_row, const Column& right, RowId right_row) {
  const std::optional<Key> a = left.keys.key_of_row(left_row);
  const std::optional<Key> b = right.keys.key_of_row(right_row);
  if (!a || !b) return std::partial_ordering::unordered;
  if (left.type == Type::kString) return left.strings[*a] <=> right.strings[*b];
  if (left.type != Type::kFloat64)
    return right.type == Type::kFloat64 ? compare(integer_of(*a), float_of(*b)) : *a <=> *b;
  return right.type == Type::kFloat64 ? float_of(*a) <=> float_of(*b) : 0 <=> compare(integer_of(*b), float_of(*a));
}

template <class Holds>
bool has_place(const Column& latitudes, RowId latitudes_row, const Column& longitudes, RowId longitudes_row,
               const Holds& holds) {
  auto [latitude, latitudes_end] = latitudes.keys.slots_of(latitudes_row);
  auto [longitude, longitudes_end] = longitudes.keys.slots_of(longitudes_row);
  for (; latitude < latitudes_end && longitude < longitudes_end; ++latitude, ++longitude) {
    if (latitudes.keys.missing(latitude) || longitudes.keys.missing(longitude)) continue;
    if (holds(latitudes.number(latitude), longitudes.number(longitude))) return true;
  }
  return false;
}

// The places whose metres from a centre pass some tests.
class Ring {
 public:
  Ring(const std::array<double, 4>& centre, std::span<const Test> tests)
      : from_(centre[0], centre[1]), distances_(keys_passing(tests, Type::kFloat64)) {
    distances_.intersect(KeyRange{key_of_float(0), key_of_float(HUGE_VAL)});
    const double reach =
        distances_.ranges.empty() ? -1 : GeoCentre::degrees_spanned(float_of(distances_.ranges.back().high));
    south = centre[0] - reach;
    north = centre[0] + reach;
  }

  bool operator()(double latitude, double longitude) const {
    return south <= latitude && latitude <= north &&
           contains(distances_.ranges, key_of_float(from_.metres_to(latitude, longitude)));
  }

  double south = 0;  // all of them lie between these latitudes
  double north = 0;

 private:
  GeoCentre from_;
  KeySet distances_;
};

// The rows with a place that `holds`. All such places lie between the two latitudes.
template <class Holds>
RowSet rows_with_place(Places places, double south, double north, Holds holds) {
  if (places.latitudes == nullptr || places.longitudes == nullptr) return RowSet(false);
  const Column& latitudes = *places.latitudes;
  const Column& longitudes = *places.longitudes;
  const std::array<Test, 2> band = {{{Operator::kAtLeast, south}, {Operator::kAtMost, north}}};
  auto row_passes = [&latitudes, &longitudes, holds = std::move(holds)](RowId row) {
    return has_place(latitudes, row, longitudes, row, holds);
  };
  return refined(rows_passing(&latitudes, band), latitudes.keys.rows(), std::move(row_passes), kPlaceCost);
}

}  // namespace

RowSet refined(RowSet candidates, std::size_t rows, std::function<bool(RowId)> passes, double cost) {
  std::vector<RowSet> both;
  both.push_back(std::move(candidates));
  both.emplace_back(make_row_predicate(std::move(passes), cost));
  return RowSet::all_of(std::move(both), rows);
}

RowSet rows_present(const Column* column) {
  return column == nullptr ? RowSet(false) : RowSet(column->presence(), KeySet::every_key());
}

RowSet rows_passing(const Column* column, std::span<const Test> tests) {
  if (column == nullptr) return RowSet(false);
  const Type type = element_of(column->type);
  KeySet keys = keys_passing(tests, type, column->strings);
  if (type != Type::kString || std::none_of(tests.begin(), tests.end(), reads_string)) {
    return {column->keys, std::move(keys)};
  }
  std::vector<Test> reading;
  std::copy_if(tests.begin(), tests.end(), std::back_inserter(reading), reads_string);
  return rows_with_strings(*column, std::move(keys), std::move(reading));
}

RowSet rows_passing(const PathColumns& found, std::span<const Test> tests) {
  const auto needs_own_type = [](const Test& test) { return test.op != Operator::kOutside; };
  if (std::any_of(tests.begin(), tests.end(), needs_own_type) && !any_operand(tests, std::not_fn(is_time))) {
    return rows_passing(or_null(found.times), tests);
  }
  const auto [numbers, more_numbers] = number_columns(found, tests);
  std::vector<RowSet> by_type;
  for (const Column* column :
       {numbers, more_numbers, or_null(found.strings), or_null(found.bools), or_null(found.timestamps)}) {
    if (column != nullptr) by_type.push_back(rows_passing(column, tests));
  }
  if (found.others) by_type.emplace_back(found.others->keys, keys_passing(tests, Type::kDocument));
  return RowSet::any_of(std::move(by_type));
}

RowSet rows_known(const PathColumns& found, std::span<const Test> tests) {
  const auto [numbers, more_numbers] = number_columns(found, tests);
  std::vector<RowSet> known;
  bool every_value_compares = !found.nulls && !found.others;
  for (const Column* column :
       {numbers, more_numbers, or_null(found.strings), or_null(found.bools), or_null(found.timestamps)}) {
    const auto compares = [&](const Value& operand) { return comparable(element_of(column->type), operand); };
    if (column == nullptr) continue;
    any_operand(tests, compares) ? known.push_back(rows_present(column)) : void(every_value_compares = false);
  }
  // The usual case, which then needs no look into each row's list.
  if (every_value_compares) return rows_present(or_null(found.presence));
  if (any_operand(tests, is_time)) known.push_back(rows_present(or_null(found.times)));
  if (found.presence)
    known.emplace_back(found.presence->keys, KeySet{{{PathColumns::kEmptyList, PathColumns::kEmptyList}}});
  return RowSet::any_of(std::move(known));
}

RowSet rows_sized(const KeyColumn* sizes, std::span<const Test> tests) {
  KeySet keys = keys_passing(tests, Type::kInt64);
  keys.missing = contains(keys.ranges, key_of_integer(0));
  if (sizes == nullptr) return RowSet(keys.missing);
  if (!sizes->has_lists() || !keys.missing) return {*sizes, std::move(keys)};
  keys.missing = false;
  std::vector<RowSet> either;
  either.emplace_back(*sizes, std::move(keys));
  either.push_back(RowSet(*sizes, KeySet::every_key()).complement());
  return RowSet::any_of(std::move(either));
}

PairTest comparison_test(Operator op, bool outcome) {
  const auto passes = [=](const Column& left, RowId left_row, const Column& right, RowId right_row) {
    const std::partial_ordering order = compare_rows(left, left_row, right, right_row);
    return order != std::partial_ordering::unordered && satisfies(op, order) == outcome;
  };
  return {passes, kCompareCost};
}

PairTest distance_test(const std::array<double, 4>& centre, std::span<const Test> tests) {
  auto passes = [ring = Ring(centre, tests)](const Column& left, RowId left_row, const Column& right, RowId right_row) {
    return has_place(left, left_row, right, right_row, ring);
  };
  return {std::move(passes), kPlaceCost};
}

RowSet rows_passing(const Column* left, const Column* right, PairTest test) {
  if (left == nullptr || right == nullptr) return RowSet(false);
  auto row_passes = [=, passes = std::move(test.passes)](RowId row) { return passes(*left, row, *right, row); };
  return RowSet(make_row_predicate(std::move(row_passes), test.cost));
}

RowSet rows_at_distance(Places places, const std::array<double, 4>& centre, std::span<const Test> tests) {
  const Ring ring(centre, tests);
  return ring.south > ring.north ? RowSet(false) : rows_with_place(places, ring.south, ring.north, ring);
}

RowSet rows_in_box(Places places, const std::array<double, 4>& edges) {
  return rows_with_place(places, edges[2], edges[0], [edges](double latitude, double longitude) {
    const auto [north, west, south, east] = edges;
    const bool crosses_date_line = west > east;
    return south < latitude && latitude < north && std::isfinite(longitude) &&
           (crosses_date_line ? west < longitude || longitude < east : west < longitude && longitude < east);
  });
}

RowSet rows_in_polygon(Places places, std::shared_ptr<const Condition::Extra> polygon) {
  const auto [south, north] = std::ranges::minmax(polygon->rings.front(), {}, &GeoPoint::latitude);
  return rows_with_place(places, south.latitude, north.latitude,
                         [polygon = std::move(polygon)](double latitude, double longitude) {
                           return std::isfinite(longitude) && polygon_contains(polygon->rings, {latitude, longitude});
                         });
}

}  // namespace favor
