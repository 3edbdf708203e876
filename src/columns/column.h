// One attribute of a table's rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "columns/key_column.h"
#include "columns/string_pool.h"
#include "columns/types.h"
#include "favor/value.h"
#include "io/encoding.h"
#include "primitives/row_id.h"

namespace favor {

struct Column {
  // As it was when the table was built. The schema may since have widened it.
  Type type = Type::kInt64;
  // A document's key is 0.
  KeyColumn keys;
  // Of a list column: each list's length as an integer. It alone tells an empty list from a missing one.
  std::optional<KeyColumn> lengths;
  // The sorted dictionary of a string column, or the packed documents by row.
  StringPool strings;

  // The keys whose missing rows are this column's.
  [[nodiscard]] const KeyColumn& presence() const { return lengths ? *lengths : keys; }
  // Of a column of numbers.
  [[nodiscard]] double number(std::size_t slot) const {
    const Key key = keys.key(slot);
    return element_of(type) == Type::kInt64 ? static_cast<double>(integer_of(key)) : float_of(key);
  }
  [[nodiscard]] Value value(RowId row, Type logical_type) const;
  [[nodiscard]] bool fits_float() const;
  [[nodiscard]] std::size_t bytes() const { return keys.bytes() + (lengths ? lengths->bytes() : 0) + strings.bytes(); }
  [[nodiscard]] std::size_t built_bytes() const { return keys.built_bytes() + (lengths ? lengths->built_bytes() : 0); }

  // For a column that has just been built.
  void spill(const Spill& to) const;
  void encode(Encoder& encoder) const;
  // The hidden columns of a path keep no lengths of their lists.
  enum class Lengths : std::uint8_t { kStored, kLeftOut };
  static Column decode(Decoder& decoder, const TableShape& shape, Lengths lengths = Lengths::kStored);
};

}  // namespace favor
