// A field keeps its vectors in an order of its own, and some rows have none. A vector's number there is its *slot*.
#pragma once

#include <algorithm>
#include <cstddef>

#include "primitives/array.h"
#include "primitives/row_id.h"

namespace favor {

// Without its arrays, each row's slot is its own number. They may hold any bytes, and every result is still in range.
struct SlotMap {
  Array<RowId> rows = {};   // by slot
  Array<RowId> slots = {};  // by row

  [[nodiscard]] bool is_identity() const { return rows.empty(); }
  [[nodiscard]] std::size_t bytes() const { return rows.bytes() + slots.bytes(); }
  [[nodiscard]] RowId row_of(RowId slot) const {
    return is_identity() ? slot : std::min(rows[slot], static_cast<RowId>(slots.size() - 1));
  }
  // kNoRow if the row has no vector.
  [[nodiscard]] RowId slot_of(RowId row) const {
    if (is_identity()) return row;
    return slots[row] < rows.size() ? slots[row] : kNoRow;
  }
};

}  // namespace favor
