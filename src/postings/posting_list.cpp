#include "postings/posting_list.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <utility>

#include "postings/bit_packing.h"

namespace favor {

void append_posting_list(std::span<const RowId> rows, std::span<const std::uint32_t> values,
                         std::span<const float> bounds, std::string& out) {
  const std::size_t blocks = divide_up(rows.size(), kBlockPostings);
  const std::size_t last_rows = out.size();
  const std::size_t headers = last_rows + (blocks - 1) * sizeof(RowId);
  out.resize(headers + blocks * sizeof(BlockHeader));
  std::array<std::uint32_t, kBlockPostings> gaps;
  RowId least = 0;
  for (std::size_t block = 0; block < blocks; ++block) {
    const std::size_t first = block * kBlockPostings;
    const std::size_t size = std::min(kBlockPostings, rows.size() - first);
    for (std::size_t at = 0; at < size; ++at) gaps[at] = rows[first + at] - std::exchange(least, rows[first + at] + 1);
    const auto bound = std::bit_cast<std::uint32_t>(std::ranges::max(bounds.subspan(first, size)));
    const BlockHeader header{static_cast<std::uint16_t>(divide_up(bound, 1U << 16U)),
                             pack_bits(std::span(gaps).first(size), out), pack_bits(values.subspan(first, size), out)};
    std::memcpy(&out[headers + block * sizeof(BlockHeader)], &header, sizeof(BlockHeader));
    if (block + 1 < blocks)
      std::memcpy(&out[last_rows + block * sizeof(RowId)], &rows[first + size - 1], sizeof(RowId));
  }
}

}  // namespace favor
