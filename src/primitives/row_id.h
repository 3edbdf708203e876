// Row numbers: positions within one segment of a collection, never shown to users.
#pragma once

#include <compare>
#include <cstdint>

namespace favor {

using RowId = std::uint32_t;
inline constexpr RowId kNoRow = ~RowId{0};

inline constexpr RowId kCountingGroup = 16;

// Writes the numbers in [begin, end), and up to a group more: whole groups spare short ranges a loop of unpredictable
// length.
inline void count_into(RowId* out, RowId begin, RowId end) {
  do {
    for (RowId i = 0; i < kCountingGroup; ++i) *out++ = begin + i;
    begin += kCountingGroup;
  } while (begin < end);
}

struct RowRange {
  RowId begin = 0;
  RowId end = 0;
};

// A row of one of several segments.
struct RowRef {
  std::uint32_t segment = 0;
  RowId row = 0;
  auto operator<=>(const RowRef&) const = default;
};

}  // namespace favor
