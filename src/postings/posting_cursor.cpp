#include "postings/posting_cursor.h"

namespace favor {

void PostingCursor::open(PostingList list, std::size_t row_limit) {
  list_ = list;
  row_limit_ = row_limit;
  blocks_ = divide_up(std::min(list.count, row_limit), kBlockPostings);
  offset_ = blocks_ * (sizeof(RowId) + sizeof(BlockHeader)) - sizeof(RowId);
  if (blocks_ == 0 || offset_ > list.bytes.size() || list.count > row_limit) blocks_ = list_.count = 0;
  block_ = 0;
  least_row_ = 0;
  size_ = 0;
}

float PostingCursor::bound_before(RowId end) const {
  std::uint16_t most = 0;
  for (std::size_t block = block_; block < blocks_; ++block) {
    most = std::max(most, header_of(block).bound);
    if (last_row_of(block) >= end) break;
  }
  return bound_from(most);
}

void PostingCursor::unpack() {
  if (at_end()) return;
  const BlockHeader header = header_of(block_);
  const std::size_t size = std::min(kBlockPostings, list_.count - block_ * kBlockPostings);
  const std::size_t values = offset_ + packed_bytes(size, header.row_bits);
  if (std::max(header.row_bits, header.value_bits) <= kWidestPacking &&
      values + packed_bytes(size, header.value_bits) <= list_.bytes.size()) {
    const std::uint64_t last =
        unpack_gaps(list_.bytes.data() + offset_, header.row_bits, size, least_row_, rows_.data());
    if (last < row_limit_ && (last == last_row() || block_ + 1 == blocks_)) {
      std::fill(rows_.begin() + size, rows_.end(), kNoRow);
      size_ = size;
      values_ = list_.bytes.data() + values;
      value_bits_ = header.value_bits;
      return;
    }
  }
  block_ = blocks_;
}

void PostingCursor::append_rows(std::vector<RowId>& out) {
  for (std::span<const RowId> block = rows(); !block.empty(); next_block(), block = rows()) {
    out.insert(out.end(), block.begin(), block.end());
  }
}

}  // namespace favor
