// The matches among the rows of a few cells. They are worked out together, so that the filter's own cost for a call,
// and the wait for its columns, are paid once for all of them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "filter/evaluate/row_filter.h"
#include "kernels/kernels.h"
#include "primitives/bits.h"

namespace favor {

// The matches among consecutive rows, as words of a bitmap.
struct Mask {
  RowId first_row = 0;  // of the first word
  std::span<const Word> words = {};
};

class CellMasks {
 public:
  void clear() { firsts_.assign(1, 0); }
  // Adds a mask of all the rows in [begin, end).
  void add(RowId begin, RowId end) {
    const std::size_t place = firsts_.back();
    const auto first = static_cast<WordId>(begin / kWordBits);
    const std::size_t count = begin == end ? 0 : words_for(end) - first;
    if (words_.size() < place + count + kKernelSlack) grow(place + count);
    firsts_.push_back(place + count);
    if (count == 0) return;
    count_into(&numbers_[place], first, first + static_cast<WordId>(count));
    Word* words = &words_[place];
    for (std::size_t at = 0; at < count; at += kUsualWords) std::fill_n(words + at, kUsualWords, ~Word{0});
    words[0] = ~Word{0} << (begin % kWordBits);
    words[count - 1] &= ~Word{0} >> (kWordBits - 1 - (end - 1) % kWordBits);
  }
  // Leaves in every mask only the rows that pass, and lists them.
  void narrow(const RowFilter& filter) {
    const std::size_t count = firsts_.back();
    filter.narrow(std::span(numbers_).first(count), words_.data());
    kernels().expand_bits(words_.data(), numbers_.data(), count, rows_.data(), ends_.data() + 1);
  }

  [[nodiscard]] std::size_t size() const { return firsts_.size() - 1; }
  // Of a range that is not empty.
  [[nodiscard]] Mask mask(std::size_t at) const {
    return {static_cast<RowId>(numbers_[firsts_[at]] * kWordBits), {&words_[firsts_[at]], &words_[firsts_[at + 1]]}};
  }
  // After `narrow`. kKernelSlack more rows may be read.
  [[nodiscard]] std::span<const RowId> rows(std::size_t at) const {
    return {&rows_[ends_[firsts_[at]]], &rows_[ends_[firsts_[at + 1]]]};
  }

 private:
  // Most cells have no more. Writing this many at a time spares a loop of unpredictable length.
  static constexpr std::size_t kUsualWords = 8;
  static_assert(kUsualWords <= kKernelSlack && kCountingGroup <= kKernelSlack);

  void grow(std::size_t word_count) {
    words_.resize(2 * word_count + kKernelSlack);
    numbers_.resize(words_.size());
    ends_.resize(words_.size());
    rows_.resize(words_.size() * kWordBits);
  }

  std::vector<std::size_t> firsts_ = {0};  // where each mask's words start, and the last one's end
  std::vector<WordId> numbers_;
  std::vector<Word> words_;
  std::vector<RowId> rows_;
  std::vector<std::uint32_t> ends_;  // the rows listed before each word
};

}  // namespace favor
