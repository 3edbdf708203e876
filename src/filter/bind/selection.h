// The rows that one condition selects from given columns. A null column has no values.
#pragma once

#include <array>
#include <functional>
#include <span>

#include "columns/column.h"
#include "columns/path_columns.h"
#include "filter/bind/row_set.h"
#include "filter/condition/expression.h"

namespace favor {

// Up to this many strings are all tested while binding, which gives the condition exact counts and an index. More are
// tested as their rows come up, so that no search reads a whole dictionary.
inline constexpr std::size_t kMostStringsBound = 4096;

inline const Column* or_null(const std::optional<Column>& column) { return column ? &*column : nullptr; }

// Rows that are in `candidates`, which an index can list, and that `passes` then accepts.
RowSet refined(RowSet candidates, std::size_t rows, std::function<bool(RowId)> passes, double cost);

RowSet rows_present(const Column* column);
// The rows with a value, or an element, that passes all the tests.
RowSet rows_passing(const Column* column, std::span<const Test> tests);
RowSet rows_passing(const PathColumns& found, std::span<const Test> tests);
// The rows for which the tests are true or false, not unknown: they have a value of a type that is asked about, or an
// empty list.
RowSet rows_known(const PathColumns& found, std::span<const Test> tests);

// `sizes` holds integers, and a row without one has size 0.
RowSet rows_sized(const KeyColumn* sizes, std::span<const Test> tests);

// A test of two values, each given as a column and a row of it.
struct PairTest {
  std::function<bool(const Column&, RowId, const Column&, RowId)> passes;
  double cost = 0;  // in nanoseconds
};
// Whether their comparison comes out as `outcome`.
PairTest comparison_test(Operator op, bool outcome);
// Whether they are a latitude and a longitude whose metres from `centre` pass the tests.
PairTest distance_test(const std::array<double, 4>& centre, std::span<const Test> tests);
RowSet rows_passing(const Column* left, const Column* right, PairTest test);

// Places: the nth latitude of a row goes with its nth longitude.
struct Places {
  const Column* latitudes = nullptr;
  const Column* longitudes = nullptr;
};
RowSet rows_at_distance(Places places, const std::array<double, 4>& centre, std::span<const Test> tests);
RowSet rows_in_box(Places places, const std::array<double, 4>& edges);
RowSet rows_in_polygon(Places places, std::shared_ptr<const Condition::Extra> polygon);

}  // namespace favor
