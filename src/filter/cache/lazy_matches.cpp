#include "filter/cache/lazy_matches.h"

#include <algorithm>
#include <array>
#include <bit>

#include "favor/detail/interruption.h"
#include "filter/evaluate/row_lists.h"

namespace favor {
namespace {

// Nanoseconds, measured on a table of a million rows.
constexpr double kSortedRowCost = 4;
constexpr double kCheckedRowCost = 0.3;
constexpr double kPassedWordCost = 1.2;
constexpr double kExpandedRowCost = 0.4;
constexpr double kListingStartCost = 50;
constexpr double kListMaskCost = 0.5;  // a row, to find the words of a cell in a list of the matches

// Bounds this close, as a share of the estimate, leave no doubt about the plan.
constexpr double kSettledWidth = 0.25;
// Matches are listed to count them when that costs no more than this, in nanoseconds. So few are then searched by their
// list, which is kept, and a sample would have had to be read to its end.
constexpr double kCountingBudget = 20000;
constexpr double kMostRowsKept = 8192;

// The sample is read in steps that double. It stops at the first number of hits if they bear out the guess that the
// columns are independent, which is then the better estimate, and otherwise at the second: a standard error of 6%.
constexpr std::size_t kFirstSampleWords = 8;
constexpr std::size_t kHitsToConfirm = 40;
constexpr std::size_t kHitsToMeasure = 256;
constexpr double kConfirmingDeviations = 2;
constexpr double kIntervalDeviations = 3;

bool within(double share, const Estimate& interval) { return interval.lowest <= share && share <= interval.highest; }

}  // namespace

template <class Compute>
Estimate LazyMatches::Remembered::get(Compute compute) {
  if (state_.load(std::memory_order_acquire) == State::kReady) return estimate_;
  const Estimate estimate = compute();
  if (State empty = State::kEmpty; state_.compare_exchange_strong(empty, State::kBeingWritten)) {
    estimate_ = estimate;
    state_.store(State::kReady, std::memory_order_release);
  }
  return estimate;
}

Estimate LazyMatches::estimate() const {
  if (rows_ == 0) return exactly(0);
  const Estimate& bounds = statistics().share;
  if (bounds.lowest == bounds.highest) return bounds;
  const bool sampled = !binding_.table.sample().empty();
  if (sampled && bounds.highest - bounds.lowest <= kSettledWidth * bounds.expected) return bounds;
  return estimate_.get([&] { return sampled && !is_cheap_to_count() ? share_by_sampling() : exact_share(); });
}

Estimate LazyMatches::sampled_estimate() const {
  const std::span<const RowId> sample = binding_.table.sample();
  if (sample.empty()) return estimate();
  return sampled_estimate_.get([&] {
    const std::size_t hits = count(0, sample.size() / kWordBits, sample.data());
    return estimate_from_sample(hits, sample.size(), rows_, kIntervalDeviations);
  });
}

Estimate LazyMatches::exactly(std::size_t matches) const {
  const double share = matches == 0 ? 0 : static_cast<double>(matches) / static_cast<double>(rows_);
  return {share, share, share};
}

Estimate LazyMatches::exact_share() const {
  if (!lists_from_index()) return exactly(count(0, words_for(rows_), nullptr));
  auto rows = std::make_unique<std::vector<RowId>>();
  list_from_index(*rows);
  return exactly(counted_rows_.get([&] { return std::move(rows); })->size());
}

bool LazyMatches::is_cheap_to_count() const {
  return index_cost() <= kCountingBudget && statistics().share.highest * static_cast<double>(rows_) <= kMostRowsKept;
}

std::size_t LazyMatches::bytes() const {
  const double kept = std::min(statistics().share.highest * static_cast<double>(rows_), kMostRowsKept);
  return sizeof(*this) + statistics().bytes + static_cast<std::size_t>(kept) * sizeof(RowId);
}

Estimate LazyMatches::share_by_sampling() const {
  const std::span<const RowId> sample = binding_.table.sample();
  const Estimate& bounds = statistics().share;
  std::size_t words = 0;
  std::size_t hits = 0;
  bool confirmed = false;
  while (words * kWordBits < sample.size() && hits < (confirmed ? kHitsToConfirm : kHitsToMeasure)) {
    const std::size_t end = std::min(std::max(2 * words, kFirstSampleWords), sample.size() / kWordBits);
    hits += count(std::exchange(words, end), end, sample.data());
    confirmed = within(bounds.expected, estimate_from_sample(hits, words * kWordBits, rows_, kConfirmingDeviations));
  }
  const Estimate measured = estimate_from_sample(hits, words * kWordBits, rows_, kIntervalDeviations);
  // A sample that contradicts the bounds is the unlucky one.
  if (measured.lowest >= bounds.highest || measured.highest <= bounds.lowest) return bounds;
  const double lowest = std::max(measured.lowest, bounds.lowest);
  const double highest = std::min(measured.highest, bounds.highest);
  return {lowest, std::clamp(confirmed ? bounds.expected : measured.expected, lowest, highest), highest};
}

std::size_t LazyMatches::count(std::size_t first_word, std::size_t end_word, const RowId* sample) const {
  std::array<Word, kStretchWords> live;
  std::size_t matches = 0;
  for (; first_word < end_word; first_word += kStretchWords) {
    const std::size_t word_count = std::min(kStretchWords, end_word - first_word);
    if (sample == nullptr) {
      mask(first_word, word_count, live.data());
    } else {
      live.fill(~Word{0});
      binding_.predicate->narrow({WordRun(first_word, end_word).words(), sample}, live.data());
    }
    for (std::size_t word = 0; word < word_count; ++word)
      matches += static_cast<std::size_t>(std::popcount(live[word]));
  }
  return matches;
}

double LazyMatches::index_cost() const {
  const double matches = statistics().share.expected * static_cast<double>(rows_);
  return statistics().listing_cost + matches * (statistics().listed_in_order ? kCheckedRowCost : kSortedRowCost);
}

double LazyMatches::pass_cost() const {
  return statistics().setup_cost + static_cast<double>(rows_) * (statistics().mask_cost + kPassedWordCost / kWordBits +
                                                                 statistics().share.expected * kExpandedRowCost);
}

double LazyMatches::listing_cost() const { return kListingStartCost + std::min(index_cost(), pass_cost()); }

std::span<const RowId> LazyMatches::rows(std::vector<RowId>& storage) const {
  listings_.fetch_add(1, std::memory_order_relaxed);
  if (const std::vector<RowId>* counted = counted_rows_.peek()) return *counted;
  storage.clear();
  if (lists_from_index()) {
    list_from_index(storage);
  } else {
    list_by_pass(storage);
  }
  return storage;
}

void LazyMatches::list_from_index(std::vector<RowId>& rows) const {
  binding_.predicate->list(rows);
  tidy_rows(rows, rows_);
}

void LazyMatches::list_by_pass(std::vector<RowId>& rows) const {
  std::array<Word, kStretchWords> words;
  for (std::size_t first_word = 0; first_word < words_for(rows_); first_word += kStretchWords) {
    const std::size_t word_count = std::min(kStretchWords, words_for(rows_) - first_word);
    mask(first_word, word_count, words.data());
    append_rows(words.data(), first_word, word_count, rows);
  }
}

void LazyMatches::mask(std::size_t first_word, std::size_t word_count, Word* out) const {
  const std::size_t whole_words = std::min(word_count, rows_ / kWordBits - std::min(rows_ / kWordBits, first_word));
  std::fill_n(out, whole_words, ~Word{0});
  for (std::size_t word = whole_words; word < word_count; ++word) {
    out[word] = low_bits(rows_ - std::min(rows_, (first_word + word) * kWordBits));
  }
  const std::size_t end_word = std::min(first_word + word_count, words_for(rows_));
  for (std::size_t word = first_word; word < end_word; word += kStretchWords) {
    detail::FilterInterruption::check();
    binding_.predicate->narrow({WordRun(word, end_word).words(), nullptr, true}, out + (word - first_word));
  }
}

void LazyMatches::narrow(std::span<const WordId> words, Word* live) const {
  const std::vector<RowId>* counted = counted_rows_.peek();
  if (counted != nullptr && statistics().mask_cost > kListMaskCost) return narrow_to(*counted, words, live);
  for (std::size_t at = 0; at < words.size(); at += kStretchWords) {
    binding_.predicate->narrow({words.subspan(at, std::min(kStretchWords, words.size() - at))}, live + at);
  }
}

void LazyMatches::test(std::span<const RowId> rows, std::uint8_t* out) const {
  for (std::size_t first = 0; first < rows.size(); first += kWordBits) {
    const std::span<const RowId> batch = rows.subspan(first, std::min(kWordBits, rows.size() - first));
    binding_.predicate->prefetch_rows(batch);
    const Word passing = binding_.predicate->narrow_rows(batch.data(), low_bits(batch.size()));
    for (std::size_t bit = 0; bit < batch.size(); ++bit) out[first + bit] = (passing >> bit) & 1U;
  }
}

}  // namespace favor
