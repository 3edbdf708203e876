// A run is the values that some rows of a table have in one column: all the rows, or a few.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "columns/column.h"
#include "columns/column_builder.h"
#include "columns/path_cache.h"
#include "columns/sparse_rows.h"
#include "columns/text_cache.h"

namespace favor {

// What a run needs to know of its table.
struct TableRows {
  std::size_t count = 0;
  Array<RowId> sample = {};

  [[nodiscard]] TableShape shape() const { return {count, {sample.data(), sample.size()}}; }
};

// Immutable.
struct ColumnRun {
  std::optional<SparseRows> sparse;  // unset if the run has every row
  TableRows own;                     // the rows of `values`: the table's, or the places of `sparse`
  std::optional<Column> values;      // unset if all are missing, which only a patch can be
  mutable PathCache paths;
  mutable TextCache texts;

  [[nodiscard]] std::size_t bytes() const { return (sparse ? sparse->bytes() : 0) + (values ? values->bytes() : 0); }
  // What a path finds in the documents, as columns: made on first use, and kept. Null where `values` is unset.
  [[nodiscard]] std::shared_ptr<const PathColumns> path_columns(const Path& path) const {
    return values ? paths.get(*values, path, own.shape()) : nullptr;
  }
  // Likewise.
  std::shared_ptr<const TextIndex> text_index(const TextKey& key, Work* work = nullptr) const;
  [[nodiscard]] std::vector<PathCache::Entry> paths_worth_storing() const;
  // How many rows have a value, and which of the table's they are, in any order. A damaged row may be any number.
  [[nodiscard]] std::size_t count() const;
  void append_rows(std::vector<RowId>& rows) const;

  // Only of a run that has values.
  void encode(Encoder& encoder) const;
  static std::shared_ptr<const ColumnRun> decode(Decoder& decoder, const TableRows& table, bool sparse);
};

// Rows come in rising order. Strings are not copied before `finish`.
class RunBuilder {
 public:
  enum class Form : std::uint8_t { kDense, kSparse, kPatch };  // a patch is sparse, and also lists missing values

  // The form that suits so many values.
  static Form form_for(std::size_t values, const TableRows& table);

  RunBuilder(Type type, TableRows table, Form form);

  void add_value(RowId row, const Value& value);
  // A null source has no values.
  void add_from(RowId row, const Column* source, RowId source_row);
  // Null if nothing is left to hold.
  std::shared_ptr<const ColumnRun> finish() &&;

 private:
  RowId place_for(RowId row);

  ColumnBuilder builder_;
  TableRows table_;
  Form form_;
  std::vector<RowId> rows_;
};

}  // namespace favor
