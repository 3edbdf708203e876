// The rows that a walk has met.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

// A bitmap, and a list of its rows in the order they were met, so that clearing costs no more than the walk did.
class Visited {
 public:
  // Forgets everything, and makes room for rows below `rows`.
  void reset(std::size_t rows) {
    for (std::size_t i = 0; i < size_; ++i) words_[list_[i] / kWordBits] = 0;
    size_ = 0;
    rows_ = rows;
    if (words_.size() < words_for(rows)) words_.resize(words_for(rows));
  }

  // Adds those of `rows` that are new to the end of the list. Numbers out of range, from a damaged file, are skipped.
  void add(std::span<const RowId> rows) {
    if (list_.size() < size_ + rows.size()) list_.resize(2 * (size_ + rows.size()));
    Word* words = words_.data();
    RowId* end = list_.data() + size_;
    const std::size_t limit = rows_;
    for (const RowId row : rows) {
      if (row >= limit) continue;
      const Word word = words[row / kWordBits];
      words[row / kWordBits] = word | Word{1} << (row % kWordBits);
      *end = row;
      end += (~word >> (row % kWordBits)) & 1U;
    }
    size_ = static_cast<std::size_t>(end - list_.data());
  }

  [[nodiscard]] bool contains(RowId row) const { return test_bit(words_.data(), row); }
  [[nodiscard]] std::size_t size() const { return size_; }
  // Valid until the next `add`.
  [[nodiscard]] std::span<const RowId> slice(std::size_t begin, std::size_t end) const {
    return {list_.data() + begin, end - begin};
  }

 private:
  std::vector<Word> words_;
  std::vector<RowId> list_;
  std::size_t size_ = 0;
  std::size_t rows_ = 0;
};

}  // namespace favor
