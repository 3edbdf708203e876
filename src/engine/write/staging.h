// Rows that a commit adds, before they become a segment or go into a fold.
#pragma once

#include <cstddef>
#include <map>
#include <vector>

#include "engine/write/pending_patches.h"
#include "segment/corpus.h"
#include "segment/row_list.h"

namespace favor {

// Rows are numbered as they arrive. Their vectors stay where the caller has them. Their attributes become tables run by
// run, so that memory stays close to the stored size, and many small writes still share one table.
// Every call takes the schema that has admitted the rows so far.
class Staging {
 public:
  explicit Staging(Work& work) : work_(work) {}

  // The live row with this id, or kNoRow.
  [[nodiscard]] RowId find(IdView id) const;
  [[nodiscard]] IdView id(RowId row) const { return id_at(span_of(ids_), row); }
  // Of a live row, with its patches. A number may be an integer in a column of floats.
  Value value(const SchemaColumn& column, RowId row);
  // Rows ever added.
  [[nodiscard]] std::size_t size() const { return places_.size(); }
  [[nodiscard]] std::size_t live() const { return live_; }

  // Each new row replaces any live one with its id, and has no vectors yet.
  void add_rows(const Schema& schema, IdSpan ids, const Attributes& attributes);
  // A row without attributes, which `set` then gives it.
  void add_row(const Schema& schema, IdView id);
  void set(ColumnId column, Value value);
  // For the rows from `first` on.
  void set_vectors(FieldId field, RowId first, std::span<const void* const> vectors);
  void patch(ColumnId column, RowId row, Value value) { patches_.add(column, {0, row}, std::move(value)); }
  // It may be dead already.
  void kill(RowId row);

  // Puts every row so far into a table.
  void seal(const Schema& schema);
  // Applies the patches, unless `only_if_full` and they are few.
  void settle(const Schema& schema, bool only_if_full = false);
  // The live rows in the order of their arrival. Valid until the next change.
  RowList rows(const Schema& schema);
  // The live rows that pass a filter that is not empty, in rising order.
  std::vector<RowId> matching(const Schema& schema, const FieldSet& fields, const Filter& filter);
  // For filters on one of the tables. Valid until the next change.
  [[nodiscard]] FieldRows field_rows(const FieldSet& fields, std::size_t table) const;
  // Leaves few tables, which have every row with its patches. Then `place` and `table` lead to a live row.
  void make_readable(const Schema& schema);
  [[nodiscard]] RowRef place(RowId row) const { return places_[row]; }
  [[nodiscard]] const Table& table(std::size_t at) const { return tables_[at]; }
  // Frees all but the tables, so that a large fold has the memory. Only `live` and `table_bytes` may follow.
  void keep_only_tables();
  [[nodiscard]] std::size_t table_bytes() const;

 private:
  [[nodiscard]] std::size_t slot_of(IdView id) const;
  void make_room(std::size_t rows);
  void enter(IdView id);
  void add_open(ColumnId column, std::size_t row, Value value);
  void make_table(const Schema& schema, const Attributes& attributes);
  void merge_small_tables(const Schema& schema);

  Work& work_;
  Ids ids_;
  std::map<FieldId, std::vector<const void*>> vectors_;  // those past a list's end are null
  std::vector<RowRef> places_;                           // in `tables_`, once sealed; `row` is kNoRow for a dead row
  std::vector<RowId> slots_;                             // a hash table of each id's newest row
  std::size_t live_ = 0;
  std::vector<Table> tables_;
  std::vector<std::vector<RowId>> arrivals_;  // for each table, its rows' numbers here
  std::size_t sealed_ = 0;                    // rows before this are in tables
  std::map<ColumnId, Attribute> open_;        // the other rows' values, by their number less `sealed_`
  std::size_t open_values_ = 0;
  PendingPatches patches_;
};

}  // namespace favor
