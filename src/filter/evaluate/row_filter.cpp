#include "filter/evaluate/row_filter.h"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <utility>

#include "filter/evaluate/predicate.h"
#include "graph/graph.h"

namespace favor {

RowFilter::RowFilter(std::size_t rows, std::shared_ptr<const Matches> matches, const PagedBitmap& dead)
    : rows_(rows),
      matches_(std::move(matches)),
      bitmap_(matches_ ? matches_->bitmap() : nullptr),
      dead_(dead.count() > 0 ? &dead : nullptr) {}

Estimate RowFilter::estimate() const { return among_live(matches_ ? matches_->estimate() : Estimate{}); }

Estimate RowFilter::sampled_estimate() const {
  return among_live(matches_ ? matches_->sampled_estimate() : Estimate{});
}

Estimate RowFilter::among_live(Estimate estimate) const {
  if (dead_ == nullptr) return estimate;
  const double live = 1 - static_cast<double>(dead_->count()) / static_cast<double>(rows_);
  return {estimate.lowest * live, estimate.expected * live, estimate.highest * live};
}

std::span<const RowId> RowFilter::list(std::vector<RowId>& storage) const {
  if (matches_ == nullptr) {
    storage.resize(rows_);
    std::iota(storage.begin(), storage.end(), RowId{0});
  }
  const std::span<const RowId> matching = matches_ ? matches_->rows(storage) : storage;
  if (dead_ == nullptr) return matching;
  if (storage.size() < matching.size()) storage.resize(matching.size());  // then `matching` is not in it
  std::size_t live = 0;
  for (const RowId row : matching) {
    storage[live] = row;
    live += dead_->contains(row) ? 0 : 1;
  }
  return std::span(storage).first(live);
}

void RowFilter::narrow(std::span<const WordId> words, Word* live) const {
  for (std::size_t i = 0; dead_ != nullptr && i < words.size(); ++i) live[i] &= ~dead_->word(words[i]);
  if (bitmap_ != nullptr) {
    for (const WordId word : words) *live++ &= bitmap_[word];
  } else if (matches_ != nullptr) {
    matches_->narrow(words, live);
  }
}

void RowFilter::mask(std::size_t first_word, std::span<Word> out) const {
  matches_->mask(first_word, out.size(), out.data());
  for (std::size_t i = 0; dead_ != nullptr && i < out.size(); ++i) out[i] &= ~dead_->word(first_word + i);
}

bool RowFilter::passes_any(RowId begin, RowId end) const {
  constexpr std::size_t kFirstWords = 8;  // most ranges with any match have one this early
  std::array<Word, kStretchWords> live;
  for (std::size_t first = begin / kWordBits, most = kFirstWords; begin < end && first < words_for(end);
       first += std::exchange(most, kStretchWords)) {
    const WordRun run(first, std::min(first + most, words_for(end)));
    const std::span<Word> words = std::span(live).first(run.words().size());
    std::ranges::fill(words, ~Word{0});
    if (first == begin / kWordBits) words.front() &= ~low_bits(begin % kWordBits);
    words.back() &= low_bits(end - run.words().back() * kWordBits);
    narrow(run.words(), words.data());
    if (std::reduce(words.begin(), words.end(), Word{0}, std::bit_or()) != 0) return true;
  }
  return false;
}

void RowFilter::test(std::span<const RowId> rows, std::uint8_t* out) const {
  if (const Word* bitmap = bitmap_; bitmap != nullptr) {
    for (std::size_t i = 0; i < rows.size(); ++i) out[i] = test_bit(bitmap, rows[i]) ? 1 : 0;
  } else if (matches_ != nullptr) {
    matches_->test(rows, out);
  } else {
    std::fill_n(out, rows.size(), 1);
  }
  for (std::size_t i = 0; dead_ != nullptr && i < rows.size(); ++i) out[i] &= dead_->contains(rows[i]) ? 0U : 1U;
}

std::size_t RowFilter::keep(std::span<const RowId> rows, RowId* out) const {
  std::size_t count = 0;
  if (bitmap_ != nullptr && dead_ == nullptr) {
    for (const RowId row : rows) {
      out[count] = row;
      count += row < rows_ && test_bit(bitmap_, row) ? 1 : 0;
    }
    return count;
  }
  for (const RowId row : rows) {
    out[count] = row;
    count += row < rows_ ? 1 : 0;
  }
  std::array<std::uint8_t, kMaxDegree> passes;
  test({out, count}, passes.data());
  std::size_t kept = 0;
  for (std::size_t i = 0; i < count; ++i) {
    out[kept] = out[i];
    kept += passes[i];
  }
  return kept;
}

}  // namespace favor
