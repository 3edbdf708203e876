// One term's rows, rising, each with a value. They are packed in blocks, and each block has a bound on its scores.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

#include "primitives/row_id.h"

namespace favor {

inline constexpr std::size_t kBlockPostings = 128;

struct BlockHeader {
  std::uint16_t bound;  // the high half of a float
  std::uint8_t row_bits;
  std::uint8_t value_bits;
};

// The last row of each block but the last; a header for each block; then each block's gaps and values.
// A cache line after `bytes` may be read.
struct PostingList {
  std::span<const std::uint8_t> bytes = {};
  std::size_t count = 0;
};

// `bounds` has one for each posting, and none is negative.
void append_posting_list(std::span<const RowId> rows, std::span<const std::uint32_t> values,
                         std::span<const float> bounds, std::string& out);

}  // namespace favor
