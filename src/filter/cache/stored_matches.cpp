#include "filter/cache/stored_matches.h"

#include <algorithm>
#include <bit>
#include <mutex>
#include <utility>

#include "primitives/brief_lock.h"

namespace favor {
namespace {

// Searches list the rows only of filters rarer than this, and such a list is at most four times the bitmap's size.
constexpr std::size_t kRowsPerListedRow = 8;

}  // namespace

StoredMatches::StoredMatches(std::shared_ptr<const Matches> lazy, std::size_t table_rows, bool by_listing)
    : lazy_(std::move(lazy)), table_rows_(table_rows), bitmap_(words_for(table_rows_)) {
  const std::size_t most_listed = table_rows_ / kRowsPerListedRow;
  if (by_listing && lazy_->estimate().highest * static_cast<double>(table_rows_) <= static_cast<double>(most_listed)) {
    rows_.resize(lazy_->rows(rows_).size());
    for (const RowId row : rows_) set_bit(bitmap_.data(), row);
    has_rows_ = true;
  } else {
    lazy_->mask(0, bitmap_.size(), bitmap_.data());
    std::size_t matches = 0;
    for (const Word word : bitmap_) matches += static_cast<std::size_t>(std::popcount(word));
    has_rows_ = matches <= most_listed;
    if (has_rows_) append_rows(bitmap_.data(), 0, bitmap_.size(), rows_);
  }
  rows_.shrink_to_fit();
}

std::span<const RowId> StoredMatches::rows(std::vector<RowId>& storage) const {
  if (has_rows_) return rows_;
  storage.clear();
  append_rows(bitmap_.data(), 0, bitmap_.size(), storage);
  return storage;
}

void StoredMatches::mask(std::size_t first_word, std::size_t word_count, Word* out) const {
  for (std::size_t word = 0; word < word_count; ++word) {
    out[word] = first_word + word < bitmap_.size() ? bitmap_[first_word + word] : 0;
  }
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
