// The union of a few posting lists as a bitmap, filled a page at a time as it is read.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "primitives/bits.h"
#include "primitives/once.h"
#include "primitives/row_id.h"

namespace favor {

// Rows in rising order. In a damaged one they may be any numbers.
using Postings = std::span<const RowId>;

// Safe to read from any number of threads, and in the child of a `fork`.
class PostingBitmap {
 public:
  // The lists' rows must outlive this.
  PostingBitmap(std::vector<Postings> lists, std::size_t rows);

  // Nanoseconds, by fixed constants, to fill the pages that one search reads.
  static double filling_cost(std::size_t lists, std::size_t postings, std::size_t rows);
  static std::size_t most_bytes(std::size_t rows);

  // `index` is that of a word of the table.
  [[nodiscard]] Word word(std::size_t index) const { return page(index / kPageWords)[index % kPageWords]; }
  // out[i] |= word `words[i]`.
  void add_words(std::span<const WordId> words, Word* out) const;

 private:
  using Page = Word[];  // NOLINT(modernize-avoid-c-arrays): its size is known only at run time

  // A search reads from all over a table of a million rows, so smaller pages would all be filled anyway.
  static constexpr std::size_t kPageWords = 16384;

  [[nodiscard]] const Word* page(std::size_t number) const {
    return pages_[number].get([&] { return fill(number); });
  }
  [[nodiscard]] std::size_t words_in(std::size_t page) const {
    return std::min(kPageWords, words_ - page * kPageWords);
  }
  [[nodiscard]] std::unique_ptr<Page> fill(std::size_t page) const;

  std::vector<Postings> lists_;
  std::size_t words_;
  std::vector<Once<Page>> pages_;
};

}  // namespace favor
