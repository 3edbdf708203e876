// The rows that a condition on a field selects: in one run of a column, or from two columns of a table.
#pragma once

#include <cstddef>

#include "filter/bind/bind.h"
#include "filter/bind/check.h"
#include "filter/bind/row_set.h"

namespace favor {

// Each call gives the rows where the condition comes out as `outcome`. What they read is added to the binding.
class LeafBinder {
 public:
  LeafBinder(const Schema& schema, Binding& binding) : schema_(schema), binding_(binding) {}

  // The table's, or else those that the elements take.
  [[nodiscard]] std::size_t rows() const { return within_ != nullptr ? within_->shape.rows : binding_.table.size(); }

  static bool has_two_fields(const Condition& condition) {
    return condition.kind == Condition::Kind::kCompare || condition.kind == Condition::Kind::kDistance;
  }
  // Null for the ids, within an element, and for a column that the table lacks.
  [[nodiscard]] const TableColumn* column_of(const Field& field) const;

  // For a condition on one field, by the run's own rows. Without a run, the field is the ids or no row has it.
  RowSet rows_of_run(const Condition& condition, bool outcome, const ColumnRun* run);
  RowSet rows_of_pair(const Condition& condition, bool outcome);

 private:
  // A field in one run: a column, a path's columns, or neither if no row has it.
  struct Source {
    const Column* column = nullptr;
    const PathColumns* path = nullptr;
  };

  // The elements that a condition is being bound to. All of its fields are then paths in this run.
  struct Elements {
    const ColumnRun& run;
    Path path;
    TableShape shape;
  };

  [[nodiscard]] Path path_of(const Field& field) const;
  const PathColumns* columns_at(const ColumnRun& run, const Path& path);
  RowSet rows_with_element(const Condition& condition, const ColumnRun& run);
  RowSet true_rows(const Condition& condition, const ColumnRun* run);
  RowSet known_rows(const Condition& condition, const ColumnRun* run);
  static RowSet sized_rows(Source source, std::span<const Test> tests);
  // `tests` are those of a distance.
  RowSet passing_pairs(const Condition& condition, std::span<const Test> tests, bool outcome);
  // Unless it is `opened`, a document column without a path is a column like any other.
  Source source_of(const Field& field, const ColumnRun* run, bool opened = true);
  const Column* operand_of(const Condition& condition, const Field& field, const ColumnRun* run);

  const Schema& schema_;
  Binding& binding_;
  const Elements* within_ = nullptr;
};

// The rows for which a whole condition is true.
RowSet rows_where(const Condition& condition, const LeafBinder& leaves);

// The column's dense run, if it has one.
const ColumnRun* dense_run(const TableColumn* column);

}  // namespace favor
