#include "filter/evaluate/row_lists.h"

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <span>

#include "columns/radix_sort.h"
#include "kernels/kernels.h"
#include "primitives/binary_search.h"

namespace favor {
namespace {

// A patch adds a few rows to the end of a list that is in order. Up to this many are merged in.
constexpr std::size_t kMostMerged = 128;
constexpr std::size_t kWordsExpanded = 64;

void merge_end(std::vector<RowId>& rows, std::size_t in_order) {
  std::array<RowId, kMostMerged> late;
  std::size_t waiting = rows.size() - in_order;
  std::copy_n(&rows[in_order], waiting, late.begin());
  std::sort(late.begin(), late.begin() + waiting);
  for (RowId* end = rows.data() + in_order; waiting > 0; --waiting) {
    RowId* const place = std::upper_bound(rows.data(), end, late[waiting - 1]);
    std::copy_backward(place, end, end + waiting);
    place[waiting - 1] = late[waiting - 1];
    end = place;
  }
}

}  // namespace

void tidy_rows(std::vector<RowId>& rows, std::size_t table_rows) {
  RowId greatest = 0;
  RowId descents = 0;
  for (std::size_t at = 1; at < rows.size(); ++at) descents |= rows[at - 1] >= rows[at] ? 1U : 0U;
  for (const RowId row : rows) greatest = std::max(greatest, row);
  if (greatest >= table_rows) std::erase_if(rows, [&](RowId row) { return row >= table_rows; });
  if (descents == 0) return;
  const std::size_t count = rows.size();
  if (count < kRadixSortFrom) {
    std::sort(rows.begin(), rows.end());
  } else if (const std::size_t in_order = std::ranges::is_sorted_until(rows) - rows.begin();
             count - in_order <= kMostMerged) {
    if (in_order < count) merge_end(rows, in_order);
  } else {
    rows.resize(2 * count);
    radix_sort(std::span(rows).first(count), std::span(rows).last(count), std::bit_width(table_rows - 1),
               std::identity());
    rows.resize(count);
  }
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
}

void narrow_to(std::span<const RowId> rows, std::span<const WordId> words, Word* live) {
  for (std::size_t at = 0, place = 0; at < words.size(); ++at) {
    const auto first = static_cast<RowId>(words[at] * kWordBits);
    if (at == 0 || words[at] != words[at - 1] + 1) place = count_below(rows, first);
    Word passing = 0;
    for (; place < rows.size() && rows[place] - first < kWordBits; ++place) passing |= Word{1} << (rows[place] - first);
    live[at] &= passing;
  }
}

void append_rows(const Word* words, std::size_t first_word, std::size_t word_count, std::vector<RowId>& rows) {
  std::array<Word, kWordsExpanded> kept;
  std::array<WordId, kWordsExpanded> numbers;
  std::array<RowId, kWordsExpanded * kWordBits + kKernelSlack> found;
  std::array<std::uint32_t, kWordsExpanded> ends;
  for (std::size_t word = 0; word < word_count; word += kWordsExpanded) {
    std::size_t count = 0;
    for (std::size_t at = word; at < std::min(word + kWordsExpanded, word_count); ++at) {
      kept[count] = words[at];
      numbers[count] = static_cast<WordId>(first_word + at);
      count += words[at] != 0 ? 1 : 0;
    }
    if (count == 0) continue;
    count = kernels().expand_bits(kept.data(), numbers.data(), count, found.data(), ends.data());
    rows.insert(rows.end(), found.begin(), found.begin() + count);
  }
}

}  // namespace favor
