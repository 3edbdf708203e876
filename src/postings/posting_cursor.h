// Goes through a posting list block by block.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "postings/bit_packing.h"
#include "postings/posting_list.h"
#include "primitives/binary_search.h"

namespace favor {

// Whatever a list's bytes are, the rows that come out rise and are below the limit.
class PostingCursor {
 public:
  void open(PostingList list, std::size_t row_limit);
  void rewind() { open(list_, row_limit_); }

  [[nodiscard]] std::size_t count() const { return list_.count; }
  [[nodiscard]] bool at_end() const { return block_ >= blocks_; }
  // No row of the block is past this.
  [[nodiscard]] RowId last_row() const { return last_row_of(block_); }
  void next_block() {
    const BlockHeader header = header_of(block_);
    offset_ += packed_bytes(kBlockPostings, header.row_bits + header.value_bits);
    least_row_ = std::max(least_row_, std::uint64_t{last_row()} + 1);
    ++block_;
    size_ = 0;
  }
  // To the first block that may have this row or a later one.
  void skip_to(RowId row) {
    while (!at_end() && last_row() < row) next_block();
  }

  [[nodiscard]] float bound() const { return bound_from(header_of(block_).bound); }
  // Of this block and the later ones that may have a row before `end`.
  [[nodiscard]] float bound_before(RowId end) const;

  // The block's. Empty if it is damaged, which ends the list. kNoRow fills the rest of a whole block after them.
  std::span<const RowId> rows() {
    if (size_ == 0) unpack();
    return {rows_.data(), size_};
  }
  // These two go with `rows`.
  [[nodiscard]] std::uint32_t value(std::size_t place) const { return unpack_one(values_, value_bits_, place); }
  void read_values(std::span<std::uint32_t, kBlockPostings> out) const {
    unpack_bits(values_, value_bits_, size_, out.data());
  }

  // Appends the rows from this block on.
  void append_rows(std::vector<RowId>& out);
  // Calls `visit(place in wanted, place in the block)` for those of the rising rows `wanted` that the list has.
  template <class Visit>
  void for_each_common(std::span<const RowId> wanted, Visit visit);

 private:
  template <class T>
  [[nodiscard]] T read(std::size_t offset) const {
    T value;
    std::memcpy(&value, list_.bytes.data() + offset, sizeof(T));
    return value;
  }
  [[nodiscard]] RowId last_row_of(std::size_t block) const {
    return block + 1 < blocks_ ? read<RowId>(block * sizeof(RowId)) : kNoRow;
  }
  [[nodiscard]] BlockHeader header_of(std::size_t block) const {
    return read<BlockHeader>((blocks_ - 1) * sizeof(RowId) + block * sizeof(BlockHeader));
  }
  static float bound_from(std::uint32_t half) { return std::bit_cast<float>(std::min(half, 0x7F00U) << 16U); }
  void unpack();

  PostingList list_;
  std::size_t row_limit_ = 0;
  std::size_t blocks_ = 0;
  std::size_t block_ = 0;
  std::size_t offset_ = 0;  // of the block's gaps
  std::uint64_t least_row_ = 0;
  std::size_t size_ = 0;  // 0 until the block is unpacked
  const std::uint8_t* values_ = nullptr;
  std::size_t value_bits_ = 0;
  std::array<RowId, kBlockPostings> rows_;
};

template <class Visit>
void PostingCursor::for_each_common(std::span<const RowId> wanted, Visit visit) {
  // Found without a branch, and visited afterwards.
  std::array<std::uint32_t, kBlockPostings + 1> in_wanted;
  std::array<std::uint8_t, kBlockPostings + 1> in_block;
  for (std::size_t at = 0; at < wanted.size();) {
    skip_to(wanted[at]);
    const std::span<const RowId> own = at_end() ? std::span<const RowId>() : rows();
    if (own.empty() || own.back() < wanted[at]) return;
    if (at + own.size() < wanted.size() && wanted[at + own.size()] <= own.back()) {
      const std::span<const RowId> many = wanted.subspan(at, count_below(wanted.subspan(at), own.back() + 1));
      for (std::size_t place = count_below(own, many.front()); place < own.size(); ++place) {
        const std::size_t found = count_below(many, own[place]);
        if (found < many.size() && many[found] == own[place]) visit(at + found, place);
      }
      at += many.size();
      continue;
    }
    std::size_t found = 0;
    for (const RowId last = own.back(); at < wanted.size() && wanted[at] <= last; ++at) {
      std::size_t place = 0;
#pragma GCC unroll 8
      for (std::size_t step = kBlockPostings / 2; step > 0; step /= 2) {
        place += step & -static_cast<std::size_t>(rows_[place + step - 1] < wanted[at]);
      }
      in_wanted[found] = static_cast<std::uint32_t>(at);
      in_block[found] = static_cast<std::uint8_t>(place);
      found += rows_[place] == wanted[at] ? 1 : 0;
    }
    for (std::size_t each = 0; each < found; ++each) visit(in_wanted[each], in_block[each]);
  }
}

}  // namespace favor
