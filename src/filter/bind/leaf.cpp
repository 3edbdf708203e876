#include "filter/bind/leaf.h"

#include <utility>

#include "favor/detail/interruption.h"
#include "filter/bind/selection.h"
#include "filter/bind/word_rows.h"

namespace favor {
namespace {

using Kind = Condition::Kind;
using Falsity = Condition::Falsity;

RowSet column_rows(const Column* column, std::span<const Test> tests) {
  if (column == nullptr || column->type != Type::kString || tests.empty() || tests[0].op != Operator::kContains ||
      tests[0].operand.get_if<std::string>() == nullptr) {
    return rows_passing(column, tests);
  }
  const Test substring{Operator::kSubstring, tests[0].operand};
  return rows_passing(column, {&substring, 1});
}

template <class TrueRows, class KnownRows>
RowSet rows_with_outcome(const Condition& condition, bool outcome, std::size_t rows, TrueRows true_rows,
                         KnownRows known_rows) {
  if (outcome) return true_rows();
  if (condition.falsity == Falsity::kNowhere) return RowSet(false);
  if (condition.falsity == Falsity::kEverywhere) return true_rows().complement();
  std::vector<RowSet> both;
  both.reserve(2);
  both.push_back(known_rows());
  both.push_back(true_rows().complement());
  return RowSet::all_of(std::move(both), rows);
}

// One of a condition's two fields, in all the runs of its column.
struct Operand {
  const TableColumn* column = nullptr;
  const Column* dense = nullptr;         // in the dense run, or the ids
  std::vector<const Column*> runs = {};  // in each

  [[nodiscard]] std::pair<const Column*, RowId> at(RowId row) const {
    if (column == nullptr) return {dense, row};
    const TableColumn::Place place = column->locate(row);
    return {place.values != nullptr ? runs[place.run] : nullptr, place.row};
  }
};

}  // namespace

const ColumnRun* dense_run(const TableColumn* column) {
  return column != nullptr && !column->runs().front()->sparse ? column->runs().front().get() : nullptr;
}

const TableColumn* LeafBinder::column_of(const Field& field) const {
  if (within_ != nullptr) return nullptr;
  const Target target = resolve(field, schema_);
  return target.kind == Target::Kind::kColumn ? binding_.table.column(target.id) : nullptr;
}

RowSet LeafBinder::rows_of_run(const Condition& condition, bool outcome, const ColumnRun* run) {
  detail::FilterInterruption::check();
  return rows_with_outcome(
      condition, outcome, run != nullptr ? run->own.count : rows(), [&] { return true_rows(condition, run); },
      [&] { return known_rows(condition, run); });
}

RowSet LeafBinder::rows_of_pair(const Condition& condition, bool outcome) {
  if (condition.kind == Kind::kCompare) return passing_pairs(condition, {}, outcome);
  return rows_with_outcome(
      condition, outcome, rows(), [&] { return passing_pairs(condition, condition.tests, true); },
      [&] { return passing_pairs(condition, {}, true); });
}

Path LeafBinder::path_of(const Field& field) const {
  if (within_ == nullptr) return *resolve(field, schema_).path;
  Path path = within_->path;
  path.push_back({.key = field.column});
  path.insert(path.end(), field.path.begin(), field.path.end());
  return path;
}

const PathColumns* LeafBinder::columns_at(const ColumnRun& run, const Path& path) {
  std::shared_ptr<const PathColumns> found = run.path_columns(path);
  if (binding_.paths.empty() || binding_.paths.back() != found) binding_.paths.push_back(found);
  return found.get();
}

RowSet LeafBinder::rows_with_element(const Condition& condition, const ColumnRun& run) {
  Path path = path_of(condition.field);
  path.push_back({.kind = PathStep::Kind::kElements});
  const PathColumns* found = columns_at(run, path);
  const TableShape owners = within_ != nullptr ? within_->shape : run.own.shape();
  if (found == nullptr || !found->elements || found->elements->count == 0 || !found->elements->belong_to(owners)) {
    return RowSet(false);
  }
  const Elements elements{run, std::move(path), found->elements->shape()};
  LeafBinder inner = *this;
  inner.within_ = &elements;
  return RowSet(
      make_any_element(rows_where(condition.children.front(), inner).predicate(), *found->elements, owners.rows));
}

RowSet LeafBinder::true_rows(const Condition& condition, const ColumnRun* run) {
  if (within_ != nullptr) run = &within_->run;
  if (condition.kind == Kind::kElement) return run != nullptr ? rows_with_element(condition, *run) : RowSet(false);
  if (run != nullptr && condition.kind == Kind::kValue && asks_words(condition.tests)) {
    const std::size_t count = within_ != nullptr ? rows() : run->own.count;
    std::optional<RowSet> found = rows_with_words(*run, path_of(condition.field), count, condition.tests.front());
    if (found) return std::move(*found);
  }
  const Source source = source_of(condition.field, run, condition.kind != Kind::kPresent);
  if (condition.kind == Kind::kSize) return sized_rows(source, condition.tests);
  if (source.path == nullptr) {
    if (condition.kind == Kind::kPresent) return rows_present(source.column);
    return condition.kind == Kind::kValue ? column_rows(source.column, condition.tests) : RowSet(false);
  }
  const PathColumns& found = *source.path;
  const Places points{or_null(found.latitudes), or_null(found.longitudes)};
  switch (condition.kind) {
    case Kind::kPresent:
      return rows_present(or_null(found.presence));
    case Kind::kNull:
      return rows_present(or_null(found.nulls));
    case Kind::kRadius:
      return rows_at_distance(points, condition.extra->degrees, condition.tests);
    case Kind::kBox:
      return rows_in_box(points, condition.extra->degrees);
    case Kind::kPolygon:
      return rows_in_polygon(points, condition.extra);
    default:
      return rows_passing(found, condition.tests);
  }
}

RowSet LeafBinder::known_rows(const Condition& condition, const ColumnRun* run) {
  const Source source = source_of(condition.field, run);
  return source.path != nullptr ? rows_known(*source.path, condition.tests) : rows_present(source.column);
}

RowSet LeafBinder::sized_rows(Source source, std::span<const Test> tests) {
  if (source.path != nullptr) return rows_sized(source.path->sizes ? &source.path->sizes->keys : nullptr, tests);
  if (source.column == nullptr) return rows_sized(nullptr, tests);
  if (source.column->lengths) return rows_sized(&*source.column->lengths, tests);
  const KeySet sizes = keys_passing(tests, Type::kInt64);
  KeySet keys = contains(sizes.ranges, key_of_integer(1)) ? KeySet::every_key() : KeySet();
  keys.missing = contains(sizes.ranges, key_of_integer(0));
  return {source.column->keys, std::move(keys)};
}

// The dense runs are bound as columns. A row of a sparse run, of either column, has its two values looked up.
RowSet LeafBinder::passing_pairs(const Condition& condition, std::span<const Test> tests, bool outcome) {
  const auto operand = [&](const Field& field) {
    Operand found{column_of(field)};
    found.dense = operand_of(condition, field, dense_run(found.column));
    if (found.column == nullptr) return found;
    for (const auto& run : found.column->runs()) found.runs.push_back(operand_of(condition, field, run.get()));
    return found;
  };
  const Operand left = operand(condition.field);
  const Operand right = operand(condition.extra->field);
  const bool compares = condition.kind == Kind::kCompare;
  const PairTest test =
      compares ? comparison_test(condition.tests.front().op, outcome) : distance_test(condition.extra->degrees, tests);
  RowSet rows = compares ? rows_passing(left.dense, right.dense, test)
                         : rows_at_distance({left.dense, right.dense}, condition.extra->degrees, tests);
  for (const TableColumn* column : {left.column, right.column}) {
    if (column == nullptr) continue;
    for (const auto& run : column->runs()) {
      if (!run->sparse) continue;
      auto passes = [left, right, test, &sparse = *run->sparse](RowId place) {
        if (place >= sparse.size()) return false;
        const auto [first, first_row] = left.at(sparse[place]);
        const auto [second, second_row] = right.at(sparse[place]);
        return first != nullptr && second != nullptr && test.passes(*first, first_row, *second, second_row);
      };
      rows = RowSet(make_overlay(std::move(rows).predicate(), *run->sparse,
                                 make_row_predicate(std::move(passes), 2 * test.cost), binding_.table.size()));
    }
  }
  return rows;
}

const Column* LeafBinder::operand_of(const Condition& condition, const Field& field, const ColumnRun* run) {
  const Source source = source_of(field, run);
  if (source.path == nullptr || condition.kind == Kind::kCompare) return source.column;
  if (source.path->numbers) return &*source.path->numbers;
  return or_null(source.path->floats ? source.path->floats : source.path->integers);
}

LeafBinder::Source LeafBinder::source_of(const Field& field, const ColumnRun* run, bool opened) {
  if (within_ != nullptr) {
    const PathColumns* found = columns_at(within_->run, path_of(field));
    // Each path has its own copy of the layout, and a damaged one may differ.
    const TableShape shape = found->elements ? found->elements->shape() : TableShape();
    return {nullptr, shape.rows == rows() && shape.sample.size() == within_->shape.sample.size() ? found : nullptr};
  }
  const Target target = resolve(field, schema_);
  if (run == nullptr) return {target.kind == Target::Kind::kIds ? &binding_.table.ids() : nullptr};
  if (target.type != Type::kDocument || (!opened && target.path->empty())) return {or_null(run->values)};
  return {nullptr, columns_at(*run, *target.path)};
}

}  // namespace favor
