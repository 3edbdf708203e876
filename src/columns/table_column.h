// One column of one table: the run that it was built with, under the patches made since.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "columns/column_run.h"
#include "columns/schema.h"

namespace favor {

// A row's new value; a missing one clears it.
struct Patch {
  RowId row = 0;
  Value value;
};

// Of rising rows, with values that the column has admitted.
struct ColumnPatches {
  const SchemaColumn* column = nullptr;
  std::vector<Patch> patches;
};

// Immutable.
class TableColumn {
 public:
  using Run = std::shared_ptr<const ColumnRun>;
  // Where a row's value is. Without a run, or in one without values, it is missing.
  struct Place {
    std::size_t run = SIZE_MAX;
    const Column* values = nullptr;
    RowId row = 0;
  };

  // `built` is null if no row had a value.
  TableColumn(ColumnId id, Run built);

  [[nodiscard]] ColumnId id() const { return id_; }
  // Oldest first, and a later one hides those before it. Only the first can be dense.
  [[nodiscard]] std::span<const Run> runs() const { return runs_; }
  [[nodiscard]] bool is_plain() const { return runs_.size() == 1 && !runs_.front()->sparse; }
  // 0 without patches. Otherwise unique within the process, and larger for a later patch.
  [[nodiscard]] std::uint64_t patch_stamp() const { return patch_stamp_; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  [[nodiscard]] std::size_t patch_bytes() const { return patch_bytes_; }
  // At least as many as there are values.
  [[nodiscard]] std::size_t most_values() const;
  // At least the rows that have a value, in rising order. A damaged row may be any number.
  [[nodiscard]] std::vector<RowId> rows_with_values() const;

  [[nodiscard]] Place locate(RowId row) const;
  [[nodiscard]] Value value(RowId row, Type logical_type) const;
  // About what these rows' values take.
  [[nodiscard]] std::size_t bytes_of(std::span<const RowId> rows, const TableRows& table) const;

  // `patches` are of rising rows, and fit `type`. Takes time by their number, on average, and not by the table's rows.
  [[nodiscard]] TableColumn patched(Type type, std::span<const Patch> patches, const TableRows& table) const;
  // All the values as one run, with the paths that are in use; null if there are none.
  [[nodiscard]] Run merged(Type type, const TableRows& table) const;
  // Has `run` build the paths that are in use here.
  void pass_paths_to(const ColumnRun& run) const;

 private:
  void count_bytes();

  ColumnId id_;
  std::vector<Run> runs_;
  std::size_t first_patch_;
  std::uint64_t patch_stamp_ = 0;
  std::size_t bytes_ = 0;
  std::size_t patch_bytes_ = 0;
};

}  // namespace favor
