#include "filter/bind/bind.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <utility>

#include "filter/bind/check.h"
#include "filter/bind/leaf.h"
#include "filter/evaluate/row_lists.h"

namespace favor {
namespace {

using Kind = Condition::Kind;

bool is_leaf(const Condition& condition) { return condition.kind > Kind::kUnknown; }

// Three-valued logic needs no third value at run time: each condition is bound either to the rows where it is true or
// to those where it is false, and NOT only switches between the two.
class Binder {
 public:
  explicit Binder(const LeafBinder& leaves, const FieldRows* fields = nullptr)
      : leaves_(leaves), fields_(fields), rows_(leaves.rows()) {}

  RowSet rows_where(const Expression& expression) {
    if (expression.parts.empty()) return rows_where(expression.root, true);
    Operands operands{true};
    for (const auto& part : expression.parts) add_operands(part->root, true, operands);
    return join(std::move(operands));
  }

  RowSet rows_where(const Condition& condition) { return rows_where(condition, true); }

 private:
  struct Leaf {
    const Condition* condition;
    bool outcome;
  };
  // Of one intersection or union. The leaves on a column with sparse runs wait, to be joined within each run.
  struct Operands {
    bool intersect;
    std::vector<RowSet> sets = {};
    std::map<ColumnId, std::vector<Leaf>> waiting = {};
  };

  RowSet rows_where(const Condition& condition, bool outcome) {
    switch (condition.kind) {
      case Kind::kNot:
        return rows_where(condition.children.front(), !outcome);
      case Kind::kAll:
      case Kind::kAny: {
        Operands operands{(condition.kind == Kind::kAll) == outcome};
        operands.sets.reserve(condition.children.size());
        add_operands(condition, outcome, operands);
        return join(std::move(operands));
      }
      case Kind::kAtLeast: {
        const std::size_t all = condition.children.size();
        std::vector<RowSet> sets;
        sets.reserve(all);
        for (const Condition& child : condition.children) sets.push_back(rows_where(child, outcome));
        const std::size_t needed = outcome ? condition.count : all + 1 - std::min(condition.count, all + 1);
        return RowSet::at_least(needed, std::move(sets), rows_);
      }
      case Kind::kHasVector:
        return rows_with_vector(condition.field.column, outcome);
      case Kind::kUnknown:
        return RowSet(false);
      default:
        return leaf_rows(condition, outcome);
    }
  }

  // Opens nested conditions that join in the same way, so that all those on one column meet.
  void add_operands(const Condition& condition, bool outcome, Operands& operands) {
    if (condition.kind == Kind::kNot) {
      add_operands(condition.children.front(), !outcome, operands);
    } else if (condition.kind == (operands.intersect == outcome ? Kind::kAll : Kind::kAny)) {
      for (const Condition& child : condition.children) add_operands(child, outcome, operands);
    } else if (const TableColumn* column = sole_column(condition); column != nullptr && !column->is_plain()) {
      operands.waiting[column->id()].push_back({&condition, outcome});
    } else {
      operands.sets.push_back(rows_where(condition, outcome));
    }
  }

  [[nodiscard]] const TableColumn* sole_column(const Condition& condition) const {
    return is_leaf(condition) && !LeafBinder::has_two_fields(condition) ? leaves_.column_of(condition.field) : nullptr;
  }

  // These are not inlined, so that their frames are not on the stack once for each level of nesting.
  [[gnu::noinline]] RowSet join(Operands operands) {
    for (const auto& [id, leaves] : operands.waiting) operands.sets.push_back(rows_of_runs(leaves, operands.intersect));
    return operands.intersect ? RowSet::all_of(std::move(operands.sets), rows_)
                              : RowSet::any_of(std::move(operands.sets));
  }

  [[gnu::noinline]] RowSet leaf_rows(const Condition& condition, bool outcome) {
    if (LeafBinder::has_two_fields(condition)) return leaves_.rows_of_pair(condition, outcome);
    const TableColumn* column = sole_column(condition);
    if (column == nullptr || column->is_plain()) return leaves_.rows_of_run(condition, outcome, dense_run(column));
    const Leaf leaf{&condition, outcome};
    return rows_of_runs({&leaf, 1}, true);
  }

  [[gnu::noinline]] RowSet rows_with_vector(const std::string& field, bool outcome) const {
    constexpr double kLookUpCost = 3;  // nanoseconds
    HasVector has_vector = (*fields_)(field);
    RowSet rows = has_vector ? RowSet(make_row_predicate(std::move(has_vector), kLookUpCost)) : RowSet(false);
    return outcome ? std::move(rows) : std::move(rows).complement();
  }

  // `leaves` are all on one column.
  RowSet rows_of_runs(std::span<const Leaf> leaves, bool intersect) {
    const auto within = [&](const ColumnRun* run) {
      std::vector<RowSet> sets;
      for (const auto [condition, outcome] : leaves) sets.push_back(leaves_.rows_of_run(*condition, outcome, run));
      const std::size_t rows = run != nullptr ? run->own.count : rows_;
      return (intersect ? RowSet::all_of(std::move(sets), rows) : RowSet::any_of(std::move(sets))).predicate();
    };
    const TableColumn* column = sole_column(*leaves.front().condition);
    PredicatePointer predicate = within(dense_run(column));
    for (const auto& run : column->runs()) {
      if (run->sparse) predicate = make_overlay(std::move(predicate), *run->sparse, within(run.get()), rows_);
    }
    return RowSet(std::move(predicate));
  }

  LeafBinder leaves_;
  const FieldRows* fields_;  // null within an element
  std::size_t rows_;
};

template <class Visit>
void for_each_column(const Condition& condition, const Schema& schema, Visit& visit) {
  const auto add = [&](const Field& field) {
    if (const Target target = resolve(field, schema); target.kind == Target::Kind::kColumn) visit(target.id);
  };
  if (is_leaf(condition)) add(condition.field);
  if (LeafBinder::has_two_fields(condition)) add(condition.extra->field);
  if (condition.kind == Kind::kElement) return;
  for (const Condition& child : condition.children) for_each_column(child, schema, visit);
}

template <class Visit>
void for_each_column(const Expression& expression, const Schema& schema, Visit visit) {
  for_each_column(expression.root, schema, visit);
  for (const auto& part : expression.parts) for_each_column(part->root, schema, visit);
}

// Appends the rows of the runs that `column` has and `other` lacks. False if one of those has every row.
bool append_own_rows(const TableColumn* column, const TableColumn* other, std::vector<RowId>& rows) {
  if (column == nullptr) return true;
  for (const TableColumn::Run& run : column->runs()) {
    if (other != nullptr && std::ranges::find(other->runs(), run) != other->runs().end()) continue;
    if (!run->sparse) return false;
    rows.insert(rows.end(), run->sparse->rows().begin(), run->sparse->rows().end());
  }
  return true;
}

}  // namespace

RowSet rows_where(const Condition& condition, const LeafBinder& leaves) { return Binder(leaves).rows_where(condition); }

Binding bind_filter(const Expression& expression, const Schema& schema, const Table& table, const FieldRows& fields) {
  if (expression.asks_vectors && !fields) refuse_filter("$has_field needs rows that have fields");
  check(expression, schema, std::array{&table});
  Binding binding{table};
  binding.predicate = Binder(LeafBinder(schema, binding), &fields).rows_where(expression).predicate();
  return binding;
}

std::uint64_t patch_stamp(const Expression& expression, const Schema& schema, const Table& table) {
  if (table.patch_bytes() == 0) return 0;
  std::uint64_t stamp = 0;
  for_each_column(expression, schema, [&](ColumnId id) {
    if (const TableColumn* column = table.column(id)) stamp = std::max(stamp, column->patch_stamp());
  });
  return stamp;
}

std::optional<std::vector<RowId>> rows_patched_between(const Expression& expression, const Schema& schema,
                                                       const Table& one, const Table& other) {
  std::set<ColumnId> columns;
  for_each_column(expression, schema, [&](ColumnId id) { columns.insert(id); });
  std::vector<RowId> rows;
  for (const ColumnId id : columns) {
    if (!append_own_rows(one.column(id), other.column(id), rows) ||
        !append_own_rows(other.column(id), one.column(id), rows)) {
      return std::nullopt;
    }
  }
  tidy_rows(rows, one.size());
  return rows;
}

}  // namespace favor
