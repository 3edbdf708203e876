// The names and logical types of a collection's columns, and the rules by which values fit them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "favor/rows.h"
#include "favor/value.h"
#include "io/encoding.h"

namespace favor {

class Table;

// Tables know columns by a number that is never used twice, so a dropped column's values cannot come back under a
// new column of the same name.
using ColumnId = std::uint32_t;

struct SchemaColumn {
  ColumnId id = 0;
  std::string name;
  Type type = Type::kInt64;
};

// A value type: a write changes a copy. Every change throws InvalidInput on a clash or a limit.
class Schema {
 public:
  // Whether every integer that a column (or its lists) already holds is exact as a float.
  using FitsFloat = std::function<bool(ColumnId)>;

  [[nodiscard]] std::span<const SchemaColumn> columns() const { return columns_; }
  [[nodiscard]] const SchemaColumn* find(std::string_view name) const;
  [[nodiscard]] const SchemaColumn* find(ColumnId id) const;
  // Names that rows were written with, but only ever without a value. They are no columns until a value gives them a
  // type; a filter or a selection finds them missing in every row. Format 1 cannot store them.
  [[nodiscard]] const std::set<std::string, std::less<>>& untyped() const { return untyped_; }
  // The columns and paths whose keyword index every fold stores, as the user named them, each with its language.
  [[nodiscard]] const std::map<std::string, std::string>& texts() const { return texts_; }
  // "no column 'prise'; did you mean 'price'?" It suggests a near name or none, and with tables also their documents'
  // keys.
  [[nodiscard]] std::string unknown_column_message(std::string_view name,
                                                   std::span<const Table* const> tables = {}) const;
  // kInt64 or kString; unset until the first row.
  [[nodiscard]] std::optional<Type> id_type() const { return id_type_; }
  // Equal only for schemas that are copies of one another; unique within the process.
  [[nodiscard]] std::uint64_t stamp() const { return stamp_; }

  // Adding a column that exists with that type changes nothing.
  void add(const std::string& name, Type type);
  void drop(std::string_view name);
  // No language takes the name out of `texts`.
  void set_text(const std::string& name, const std::optional<std::string>& language);
  // Fixes or checks the id type, and checks string ids against the limits.
  void admit_ids(IdSpan ids);
  // Checks `rows` rows of attributes, adding and widening columns as they need. An error names the column and the row.
  // The stamp stays if nothing changed.
  void admit(const Attributes& attributes, std::size_t rows, const FitsFloat& fits_float);

  void encode(Encoder& encoder) const;
  static Schema decode(Decoder& decoder);

 private:
  // Where a column of this name is, or would go, in `by_name_`.
  [[nodiscard]] std::size_t place_of(std::string_view name) const;
  void append(ColumnId id, const std::string& name, Type type);
  void note_untyped(const std::string& name);

  std::vector<SchemaColumn> columns_;   // in the order of their ids
  std::vector<std::uint32_t> by_name_;  // places in `columns_`, in the order of the names
  std::set<std::string, std::less<>> untyped_;
  std::map<std::string, std::string> texts_;
  std::optional<Type> id_type_;
  ColumnId next_id_ = 0;
  std::uint64_t stamp_ = 0;
};

}  // namespace favor
