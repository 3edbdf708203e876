#include "columns/posting_bitmap.h"

#include <algorithm>
#include <utility>

#include "primitives/array.h"
#include "primitives/binary_search.h"

namespace favor {
namespace {

// A page is filled a block at a time, which stays in the first-level cache.
constexpr std::size_t kBlockWords = 2048;
constexpr std::size_t kBytesAskedAhead = 512;

// The cells that a search reads lie in about this many pages of a large table.
constexpr double kPagesRead = 12;
// Nanoseconds.
constexpr double kClearedWordCost = 0.2;
constexpr double kPostingCost = 0.9;
constexpr double kListVisitCost = 25;

// Sets the bits of the list's rows before `end`, where the block ends. Returns how many. A damaged row sets some other
// bit of the block.
std::size_t set_rows(Postings list, std::size_t end, Word* block) {
  constexpr std::size_t kGroup = 8;
  const auto set = [block](RowId row) { block[row / kWordBits % kBlockWords] |= Word{1} << (row % kWordBits); };
  std::size_t at = 0;
  for (; at + kGroup <= list.size() && list[at + kGroup - 1] < end; at += kGroup) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kGroup; ++i) set(list[at + i]);
  }
  for (; at < list.size() && list[at] < end; ++at) set(list[at]);
  return at;
}

}  // namespace

PostingBitmap::PostingBitmap(std::vector<Postings> lists, std::size_t rows)
    : lists_(std::move(lists)), words_(words_for(rows)), pages_(divide_up(words_, kPageWords)) {}

double PostingBitmap::filling_cost(std::size_t lists, std::size_t postings, std::size_t rows) {
  const std::size_t words = words_for(rows);
  const double whole = static_cast<double>(words) * kClearedWordCost + static_cast<double>(postings) * kPostingCost +
                       static_cast<double>(divide_up(words, kBlockWords) * lists) * kListVisitCost;
  return whole * std::min(1.0, kPagesRead / static_cast<double>(divide_up(words, kPageWords)));
}

std::size_t PostingBitmap::most_bytes(std::size_t rows) {
  return round_up(words_for(rows), kBlockWords) * sizeof(Word);
}

std::unique_ptr<PostingBitmap::Page> PostingBitmap::fill(std::size_t page) const {
  const std::size_t first_row = page * kPageWords * kWordBits;
  std::vector<Postings> lists = lists_;
  for (Postings& list : lists) {
    if (page > 0)
      list = list.subspan(first_failing(0, list.size(), [&](std::size_t at) { return list[at] < first_row; }));
    prefetch(list.data(), std::min(kBytesAskedAhead, list.size_bytes()));
  }
  auto words = std::make_unique_for_overwrite<Page>(round_up(words_in(page), kBlockWords));
  for (std::size_t done = 0; done < words_in(page); done += kBlockWords) {
    std::fill_n(&words[done], kBlockWords, 0);
    for (Postings& list : lists) {
      list = list.subspan(set_rows(list, first_row + (done + kBlockWords) * kWordBits, &words[done]));
      prefetch(list.data(), std::min(kBytesAskedAhead, list.size_bytes()));
    }
  }
  return words;
}

void PostingBitmap::add_words(std::span<const WordId> words, Word* out) const {
  if (pages_.size() > 1) {
    for (const WordId index : words) *out++ |= word(index);
    return;
  }
  const Word* const all = page(0);
  for (const WordId index : words) *out++ |= all[index];
}

}  // namespace favor
