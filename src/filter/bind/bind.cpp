#include "filter/bind/bind.h"

#include <algorithm>
#include <utility>

#include "filter/bind/check.h"
#include "filter/bind/selection.h"

namespace favor {
namespace {

using Kind = Condition::Kind;
using Falsity = Condition::Falsity;

// Three-valued logic needs no third value at run time: each condition is bound either to the rows where it is true or
// to those where it is false, and NOT only switches between the two.
class Binder {
 public:
  Binder(const Schema& schema, Binding& binding) : schema_(schema), binding_(binding), rows_(binding.table.size()) {}

  RowSet rows_where(const Expression& expression) {
    if (expression.parts.empty()) return rows_where(expression.root, true);
    std::vector<RowSet> sets;
    for (const auto& part : expression.parts) add_operands(part->root, true, true, sets);
    return RowSet::all_of(std::move(sets), rows_);
  }

 private:
  // A field in this table: a column, a path's columns, or neither if no row has it.
  struct Source {
    const Column* column = nullptr;
    const PathColumns* path = nullptr;
  };

  RowSet rows_where(const Condition& condition, bool outcome) {
    std::vector<RowSet> sets;
    sets.reserve(condition.children.size());
    switch (condition.kind) {
      case Kind::kNot:
        return rows_where(condition.children.front(), !outcome);
      case Kind::kAll:
      case Kind::kAny: {
        const bool intersect = (condition.kind == Kind::kAll) == outcome;
        add_operands(condition, outcome, intersect, sets);
        return intersect ? RowSet::all_of(std::move(sets), rows_) : RowSet::any_of(std::move(sets));
      }
      case Kind::kAtLeast: {
        const std::size_t all = condition.children.size();
        for (const Condition& child : condition.children) sets.push_back(rows_where(child, outcome));
        const std::size_t needed = outcome ? condition.count : all + 1 - std::min(condition.count, all + 1);
        return RowSet::at_least(needed, std::move(sets), rows_);
      }
      case Kind::kUnknown:
        return RowSet(false);
      default:
        return leaf_rows(condition, outcome);
    }
  }

  // Opens nested conditions that join in the same way, so that all those on one column meet.
  void add_operands(const Condition& condition, bool outcome, bool intersect, std::vector<RowSet>& sets) {
    if (condition.kind == Kind::kNot) {
      add_operands(condition.children.front(), !outcome, intersect, sets);
    } else if (condition.kind == (intersect == outcome ? Kind::kAll : Kind::kAny)) {
      for (const Condition& child : condition.children) add_operands(child, outcome, intersect, sets);
    } else {
      sets.push_back(rows_where(condition, outcome));
    }
  }

  // Not inlined, so that its large frame is not on the stack once for each level of nesting.
  [[gnu::noinline]] RowSet leaf_rows(const Condition& condition, bool outcome) {
    if (condition.kind == Kind::kCompare) {
      return rows_comparing(source_of(condition.field).column, condition.tests.front().op,
                            source_of(condition.extra->field).column, outcome);
    }
    if (outcome) return true_rows(condition);
    if (condition.falsity == Falsity::kNowhere) return RowSet(false);
    if (condition.falsity == Falsity::kEverywhere) return true_rows(condition).complement();
    std::vector<RowSet> both;
    both.reserve(2);
    both.push_back(known_rows(condition));
    both.push_back(true_rows(condition).complement());
    return RowSet::all_of(std::move(both), rows_);
  }

  RowSet true_rows(const Condition& condition) {
    if (condition.kind == Kind::kDistance) {
      return rows_at_distance(places_of(condition), condition.extra->degrees, condition.tests);
    }
    const Source source = source_of(condition.field, condition.kind != Kind::kPresent);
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
      default:
        return rows_passing(found, condition.tests);
    }
  }

  RowSet known_rows(const Condition& condition) {
    if (condition.kind == Kind::kDistance) return rows_at_distance(places_of(condition), condition.extra->degrees, {});
    const Source source = source_of(condition.field);
    return source.path != nullptr ? rows_known(*source.path, condition.tests) : rows_present(source.column);
  }

  static RowSet column_rows(const Column* column, std::span<const Test> tests) {
    if (column == nullptr || column->type != Type::kString || tests.empty() || tests[0].op != Operator::kContains ||
        tests[0].operand.get_if<std::string>() == nullptr) {
      return rows_passing(column, tests);
    }
    const Test substring{Operator::kSubstring, tests[0].operand};
    return rows_passing(column, {&substring, 1});
  }

  static RowSet sized_rows(Source source, std::span<const Test> tests) {
    if (source.path != nullptr) return rows_sized(source.path->sizes ? &source.path->sizes->keys : nullptr, tests);
    if (source.column == nullptr) return rows_sized(nullptr, tests);
    if (source.column->lengths) return rows_sized(&*source.column->lengths, tests);
    const KeySet sizes = keys_passing(tests, Type::kInt64);
    KeySet keys = contains(sizes.ranges, key_of_integer(1)) ? KeySet::every_key() : KeySet();
    keys.missing = contains(sizes.ranges, key_of_integer(0));
    return {source.column->keys, std::move(keys)};
  }

  Places places_of(const Condition& condition) {
    const auto numbers_of = [&](const Field& field) {
      const Source source = source_of(field);
      if (source.path == nullptr) return source.column;
      if (source.path->numbers) return &*source.path->numbers;
      return or_null(source.path->floats ? source.path->floats : source.path->integers);
    };
    return {numbers_of(condition.field), numbers_of(condition.extra->field)};
  }

  // Unless it is `opened`, a document column without a path is a column like any other.
  Source source_of(const Field& field, bool opened = true) {
    const Table& table = binding_.table;
    const Target target = resolve(field, schema_);
    if (target.kind != Target::Kind::kColumn) return {target.kind == Target::Kind::kIds ? &table.ids() : nullptr};
    if (target.type != Type::kDocument || (!opened && target.path->empty())) return {table.column(target.id)};
    std::shared_ptr<const PathColumns> found = table.path_columns(target.id, *target.path);
    if (binding_.paths.empty() || binding_.paths.back() != found) binding_.paths.push_back(found);
    return {nullptr, found.get()};
  }

  const Schema& schema_;
  Binding& binding_;
  std::size_t rows_;
};

}  // namespace

Binding bind_filter(const Expression& expression, const Schema& schema, const Table& table) {
  check(expression, schema);
  Binding binding{table};
  binding.predicate = Binder(schema, binding).rows_where(expression).predicate();
  return binding;
}

}  // namespace favor
