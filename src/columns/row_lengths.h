// The number of words in each row's text. A search reads them all over, so most take one byte.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "columns/narrow_array.h"
#include "primitives/row_id.h"

namespace favor {

class RowLengths {
 public:
  RowLengths() = default;
  explicit RowLengths(std::span<const std::uint32_t> lengths);

  [[nodiscard]] std::size_t size() const { return usual_.size(); }
  [[nodiscard]] std::size_t bytes() const { return usual_.bytes() + long_rows_.bytes() + long_lengths_.bytes(); }
  // 0 for a row that is out of range.
  std::int32_t operator[](RowId row) const;
  // Of up to a block of postings, whose rows are in range. `out` has room for a whole block.
  void read(std::span<const RowId> rows, std::int32_t* out) const;

  void encode(Encoder& encoder) const;
  static RowLengths decode(Decoder& decoder);

 private:
  [[nodiscard]] std::int32_t longest_usual() const { return usual_.width() == 1 ? UINT8_MAX : UINT16_MAX; }

  NarrowArray usual_;  // of one or two bytes; the largest number stands for a long row
  Array<RowId> long_rows_;
  Array<std::uint32_t> long_lengths_;
};

}  // namespace favor
