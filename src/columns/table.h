// The ids and attributes of one segment's rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <variant>
#include <vector>

#include "columns/schema.h"
#include "columns/table_column.h"
#include "favor/rows.h"
#include "io/encoding.h"
#include "primitives/row_id.h"
#include "primitives/work.h"

namespace favor {

// An id where it is stored. Ids of one type compare as they sort: by value, or by bytes.
using IdView = std::variant<std::int64_t, std::string_view>;

// Immutable, safe to read from any thread, and cheap to copy. Its physical types are its own: a table built before a
// column was added, widened or dropped stays valid under the later schema. A decoded table may hold any bytes, and
// still no call crashes or hangs.
class Table {
 public:
  using ColumnPointer = std::shared_ptr<const TableColumn>;

  // No rows.
  Table();

  // Row i takes `ids[order[i]]` and the attributes' values at that position. `schema` has admitted them all, and the
  // chosen ids are distinct.
  static Table build(const Schema& schema, IdSpan ids, const Attributes& attributes, std::span<const RowId> order,
                     Work& work);
  // Row i is row `rows[i].row` of `*sources[rows[i].segment]`. Columns that `schema` lacks are left out.
  static Table gather(const Schema& schema, std::span<const Table* const> sources, std::span<const RowRef> rows,
                      Work& work);

  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] std::size_t bytes() const;
  // What filters have built for the columns in memory.
  [[nodiscard]] std::size_t built_bytes() const;
  // Stored or built.
  [[nodiscard]] std::size_t text_index_bytes() const;

  [[nodiscard]] IdView id(RowId row) const;
  void prefetch_id(RowId row) const;
  // kNoRow if the id is absent.
  [[nodiscard]] RowId find(IdView id) const;
  // The row whose id is the `rank`th smallest, and the number of ids that are at most `id`.
  [[nodiscard]] RowId row_by_rank(std::size_t rank) const;
  [[nodiscard]] std::size_t rank_after(IdView id) const;

  // The row's value as the column's logical type; missing if this table lacks the column.
  [[nodiscard]] Value value(const SchemaColumn& column, RowId row) const;
  // Whether every integer in the column is exact as a float.
  [[nodiscard]] bool fits_float(ColumnId column) const;

  // The values that these rows, which rise, have in a column: with their positions in `rows`, and without the missing.
  [[nodiscard]] Attribute values_of(const SchemaColumn& column, std::span<const RowId> rows) const;
  // About what these rows take.
  [[nodiscard]] std::size_t bytes_of(std::span<const RowId> rows) const;

  // What these return lives as long as any copy of the table.
  [[nodiscard]] const Column& ids() const;
  // Null if no row here has ever had a value in the column.
  [[nodiscard]] const TableColumn* column(ColumnId id) const;
  // In the order of their ids.
  [[nodiscard]] std::span<const ColumnPointer> columns() const;
  [[nodiscard]] const TableRows& rows() const;
  // Distinct random rows in random order, so any leading part is a sample too, and whole words of 64 of them. Empty for
  // a table so small that all of it can be read instead. A damaged row may be any number.
  [[nodiscard]] std::span<const RowId> sample() const { return rows().shape().sample; }

  // These three share all that they do not change. `changes` are in the order of their columns' ids.
  [[nodiscard]] Table patched(std::span<const ColumnPatches> changes) const;
  // With each patched column built anew, and without those that `schema` lacks.
  [[nodiscard]] Table without_patches(const Schema& schema, Work& work) const;
  [[nodiscard]] Table with_columns(std::vector<ColumnPointer> columns) const;
  [[nodiscard]] std::size_t patch_bytes() const;
  // Builds the paths that are in use in these tables, and the common ones, so that no search has to.
  void build_paths_of(std::span<const Table* const> sources, Work& work) const;

  // The ids and the sample. Each column is stored by itself, as a run.
  void encode_ids(Encoder& encoder) const;
  static Table decode_ids(Decoder& decoder);

 private:
  struct Contents;
  explicit Table(std::shared_ptr<const Contents> contents);

  std::shared_ptr<const Contents> contents_;
};

}  // namespace favor
