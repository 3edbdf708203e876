#include "filter/cache/stored_matches.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <mutex>
#include <utility>

#include "filter/evaluate/row_lists.h"
#include "primitives/brief_lock.h"

namespace favor {
namespace {

// Searches list the rows only of filters rarer than this, and such a list is at most four times the bitmap's size.
constexpr std::size_t kRowsPerListedRow = 8;

}  // namespace

StoredMatches::StoredMatches(std::shared_ptr<const Matches> lazy, std::size_t table_rows, bool by_listing)
    : lazy_(std::move(lazy)), table_rows_(table_rows) {
  const std::size_t most_listed = table_rows_ / kRowsPerListedRow;
  Buffer<Word> bitmap(words_for(table_rows_));
  std::vector<RowId> storage;
  if (by_listing && lazy_->estimate().highest * static_cast<double>(table_rows_) <= static_cast<double>(most_listed)) {
    rows_ = Array<RowId>::copy_of(lazy_->rows(storage));
    for (const RowId row : rows_) set_bit(bitmap.data(), row);
    has_rows_ = true;
  } else {
    lazy_->mask(0, bitmap.size(), bitmap.data());
    std::size_t matches = 0;
    for (const Word word : bitmap) matches += static_cast<std::size_t>(std::popcount(word));
    has_rows_ = matches <= most_listed;
    if (has_rows_) append_rows(bitmap.data(), 0, bitmap.size(), storage);
    rows_ = Array<RowId>::copy_of(storage);
  }
  bitmap_ = std::move(bitmap).seal();
}

StoredMatches::StoredMatches(std::shared_ptr<const Matches> lazy, const StoredMatches& earlier,
                             std::span<const RowId> changed)
    : lazy_(std::move(lazy)),
      table_rows_(earlier.table_rows_),
      bitmap_(earlier.bitmap_),
      rows_(earlier.rows_),
      has_rows_(earlier.has_rows_) {
  std::vector<std::uint8_t> passes(changed.size());
  lazy_->test(changed, passes.data());
  std::vector<RowId> flipped;
  for (std::size_t at = 0; at < changed.size(); ++at) {
    if ((passes[at] != 0) != test_bit(bitmap_.data(), changed[at])) flipped.push_back(changed[at]);
  }
  if (flipped.empty()) return;
  Buffer<Word> bitmap(bitmap_.size());
  std::ranges::copy(bitmap_, bitmap.begin());
  for (const RowId row : flipped) bitmap[row / kWordBits] ^= Word{1} << (row % kWordBits);
  bitmap_ = std::move(bitmap).seal();
  std::vector<RowId> rows;
  if (has_rows_) std::ranges::set_symmetric_difference(rows_, flipped, std::back_inserter(rows));
  has_rows_ = has_rows_ && rows.size() <= table_rows_ / kRowsPerListedRow;
  rows_ = has_rows_ ? Array<RowId>::copy_of(rows) : Array<RowId>();
}

std::span<const RowId> StoredMatches::rows(std::vector<RowId>& storage) const {
  if (has_rows_) return {rows_.data(), rows_.size()};
  storage.clear();
  append_rows(bitmap_.data(), 0, bitmap_.size(), storage);
  return storage;
}

void StoredMatches::mask(std::size_t first_word, std::size_t word_count, Word* out) const {
  const std::size_t begin = std::min(first_word, bitmap_.size());
  const std::size_t end = std::min(first_word + word_count, bitmap_.size());
  std::fill(std::copy(bitmap_.data() + begin, bitmap_.data() + end, out), out + word_count, 0);
}

void StoredMatches::narrow(std::span<const WordId> words, Word* live) const {
  for (const WordId word : words) *live++ &= bitmap_[word];
}

void StoredMatches::test(std::span<const RowId> rows, std::uint8_t* out) const {
  const Word* const words = bitmap_.data();
  const std::size_t table_rows = table_rows_;
  for (const RowId row : rows) *out++ = row < table_rows && test_bit(words, row) ? 1 : 0;
}

const Matches& StoredMatches::derived(const void* key,
                                      const std::function<std::unique_ptr<const Matches>()>& make) const {
  {
    const std::lock_guard lock(brief_lock_for(this));
    if (const auto found = derived_.find(key); found != derived_.end()) return *found->second;
  }
  std::unique_ptr<const Matches> made = make();  // freed outside the lock, if another thread was first
  const std::lock_guard lock(brief_lock_for(this));
  return *derived_.try_emplace(key, std::move(made)).first->second;
}

}  // namespace favor
