// Collects a column's values and lays them out.
#pragma once

#include <cstddef>
#include <cstdint>
#include <forward_list>
#include <string>
#include <string_view>
#include <vector>

#include "columns/column.h"
#include "columns/slot_keys.h"
#include "columns/string_numbers.h"
#include "favor/value.h"
#include "primitives/row_id.h"

namespace favor {

// Rows come in rising order; those passed over are missing. Strings are not copied before `finish`.
class ColumnBuilder {
 public:
  explicit ColumnBuilder(Type type) : type_(type) {}

  void reserve(std::size_t values) { keys_.reserve(values); }
  [[nodiscard]] bool empty() const { return keys_.count() == 0 && lengths_.count() == 0; }

  // A row's whole value. One that does not fit the type is missing.
  void add_value(RowId row, const Value& value);
  void add_from(RowId row, const Column& source, RowId source_row);
  // A row's value or, if the type is a list, one more of its elements.
  void add_key(RowId row, Key key);
  void add_string(RowId row, std::string_view text);

  [[nodiscard]] Column finish(const TableShape& shape) &&;
  // For lists that came element by element: no lengths are kept, and no lists at all if no row has two elements.
  [[nodiscard]] Column finish_elements(const TableShape& shape) &&;

 private:
  void add_element(RowId row, const Value& value);
  void add_element_from(RowId row, const Column& source, std::size_t slot);
  void add_document(RowId row, std::string_view packed);
  std::uint32_t take_slot(RowId row);
  // Sorts the distinct strings, and gives each slot its string's rank as its key.
  StringPool make_dictionary();

  Type type_;
  SlotKeys keys_;  // for a string, its number in `strings_`
  SlotKeys lengths_;
  std::vector<std::uint32_t> offsets_;
  std::uint32_t slots_ = 0;
  StringNumbers strings_;
  std::vector<std::string_view> documents_;  // by row
  std::forward_list<std::string> packed_documents_;
};

}  // namespace favor
