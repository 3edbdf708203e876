#include "filter/evaluate/postings.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <functional>
#include <optional>
#include <utility>

#include "columns/key_bitmaps.h"
#include "filter/evaluate/row_lists.h"

namespace favor {
namespace {

// Smaller tables lie in the cache, where reading their values is as quick.
constexpr std::size_t kFewestRows = 1024;
constexpr std::size_t kMostKeys = 4096;
// Up to this many frequent keys are read from their own bitmaps. The lists of any more join those of the rare keys.
constexpr std::size_t kMostBitmaps = 32;

// Nanoseconds.
constexpr double kBitmapMaskCost = 0.012;  // a row in a stretch, for each bitmap
constexpr double kBitmapTestCost = 1.5;    // a row by itself
constexpr double kSortedRowCost = 4;

// The keys of a condition: the frequent ones, whose bitmaps all filters share, and the rest.
struct Keys {
  std::vector<Ordinal> frequent;
  std::vector<Ordinal> rare;
  std::size_t rare_postings = 0;
  bool unordered = false;  // some lie in buckets, whose rows must be picked out and sorted; the lists are then empty
};

std::optional<Keys> keys_of(const KeyColumn& column, const OrdinalSet& set) {
  std::size_t count = 0;
  for (const OrdinalSet::Run& run : set.runs()) count += run.last - run.first + 1;
  if (set.keys().missing || count == 0 || count > kMostKeys) return std::nullopt;
  // The values of a column without lists are compared a run at a time, whatever its length.
  if (!column.has_lists() && !set.uses_table() && count > set.runs().size()) return std::nullopt;
  Keys keys;
  keys.rare.reserve(count);
  for (const OrdinalSet::Run& run : set.runs()) {
    for (Ordinal ordinal = run.first; ordinal <= run.last; ++ordinal) {
      if (!column.is_one_key(ordinal)) return Keys{.frequent = {}, .rare = {}, .unordered = true};
      const Postings postings = column.postings(ordinal);
      const bool may_be_frequent =
          postings.size() * kMostFrequentKeys > column.rows() && keys.frequent.size() < kMostBitmaps;
      if (may_be_frequent && column.bitmaps().is_frequent(ordinal)) {
        keys.frequent.push_back(ordinal);
      } else {
        keys.rare.push_back(ordinal);
        keys.rare_postings += postings.size();
      }
    }
  }
  return keys;
}

void add_words(const Word* bitmap, Stretch stretch, Word* out) {
  const std::span<const WordId> words = stretch.words;
  if (stretch.consecutive) {
    std::transform(out, out + words.size(), bitmap + words.front(), out, std::bit_or());
  } else {
    for (const WordId word : words) *out++ |= bitmap[word];
  }
}

// Bit i says whether `rows[i]`, or else the `last` row, is in the bitmap.
template <class WordAt>
Word test_rows(const RowId* rows, Word live, RowId last, WordAt word_at) {
  Word passing = 0;
  const auto test = [&](std::size_t bit) {
    const RowId row = std::min(rows[bit], last);
    passing |= ((word_at(row / kWordBits) >> (row % kWordBits)) & 1U) << bit;
  };
  if (live == ~Word{0}) {
    for (std::size_t bit = 0; bit < kWordBits; ++bit) test(bit);
  } else {
    for_each_bit(&live, 1, test);
  }
  return passing;
}

// The rare keys' bitmap is this filter's alone. It is made at once if a search is likely to repay it, and otherwise
// when reading values has cost as much.
class PostingsPredicate final : public Predicate {
 public:
  PostingsPredicate(PredicatePointer by_values, const KeyColumn& column, Keys keys)
      : by_values_(std::move(by_values)), column_(column), keys_(std::move(keys)) {
    Statistics statistics = by_values_->statistics();
    const auto rows = static_cast<double>(column.rows());
    const double listed = statistics.share.expected * rows;
    if (keys_.unordered) {
      price_ = statistics.listing_cost + listed * kSortedRowCost +
               PostingBitmap::filling_cost(1, static_cast<std::size_t>(listed), column.rows());
    } else if (has_rare_keys()) {
      price_ = PostingBitmap::filling_cost(keys_.rare.size(), keys_.rare_postings, column.rows());
    }
    const auto bitmaps = static_cast<double>(keys_.frequent.size() + (has_rare_keys() ? 1 : 0));
    mask_saving_ = statistics.mask_cost - bitmaps * kBitmapMaskCost;
    test_saving_ = statistics.test_cost - bitmaps * kBitmapTestCost;
    masks_at_once_ = price_ < mask_saving_ * rows_in_reach(statistics.share.expected, column.rows());
    if (masks_at_once_) {
      statistics.mask_cost -= mask_saving_;
      statistics.setup_cost = price_;
    }
    if (test_saving_ > 0 && (masks_at_once_ || !has_rare_keys())) statistics.test_cost -= test_saving_;
    statistics.bytes += sizeof(*this) + keys_.rare.size() * sizeof(Postings) + column.sampled_rows() / 8 +
                        (has_rare_keys() ? PostingBitmap::most_bytes(column.rows()) : 0);
    set_statistics(statistics);
  }

  void narrow(Stretch stretch, Word* live) const override {
    const std::span<const WordId> words = stretch.words;
    const bool by_bitmaps = stretch.sample != nullptr
                                ? !keys_.unordered
                                : masks_at_once_ || has_paid(mask_saving_, words.size() * kWordBits);
    if (!by_bitmaps) return by_values_->narrow(stretch, live);
    std::array<Word, kStretchWords> passing{};
    if (stretch.sample != nullptr) {
      add_words(sampled(), stretch, passing.data());
    } else {
      for (const Word* bitmap : frequent()) add_words(bitmap, stretch, passing.data());
      if (has_rare_keys()) rare().add_words(words, passing.data());
    }
    for (std::size_t at = 0; at < words.size(); ++at) live[at] &= passing[at];
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    if (!has_paid(test_saving_, 0) && !has_paid(test_saving_, static_cast<std::size_t>(std::popcount(live)))) {
      return by_values_->narrow_rows(rows, live);
    }
    const auto last = static_cast<RowId>(column_.rows() - 1);
    Word passing = 0;
    for (const Word* bitmap : frequent()) passing |= test_rows(rows, live, last, [=](WordId at) { return bitmap[at]; });
    if (!has_rare_keys()) return passing;
    return passing | test_rows(rows, live, last, [&bitmap = rare()](WordId at) { return bitmap.word(at); });
  }

  void list(std::vector<RowId>& rows) const override { by_values_->list(rows); }

  void prefetch_ranges(std::span<const RowRange> ranges) const override {
    if (!masks_at_once_) return by_values_->prefetch_ranges(ranges);
    for (const Word* bitmap : frequent()) {
      for (const auto [begin, end] : ranges) {
        prefetch(bitmap + begin / kWordBits);
        prefetch(bitmap + end / kWordBits);
      }
    }
  }
  void expect_tests(std::size_t rows) const override {
    if (test_saving_ * static_cast<double>(rows) >= price_) spent_.store(price_, std::memory_order_relaxed);
  }
  void prefetch_rows(std::span<const RowId> rows) const override {
    if (!has_paid(test_saving_, 0)) by_values_->prefetch_rows(rows);
  }

 private:
  struct Rare {
    Rare(std::vector<RowId> sorted, std::vector<Postings> lists, std::size_t table_rows)
        : rows(std::move(sorted)), bitmap(rows.empty() ? std::move(lists) : std::vector<Postings>{rows}, table_rows) {}

    std::vector<RowId> rows;
    PostingBitmap bitmap;
  };

  [[nodiscard]] bool has_rare_keys() const { return keys_.unordered || !keys_.rare.empty(); }

  // Whether to use the bitmaps, for so many rows that each save so much. Threads may lose each other's counts.
  [[nodiscard]] bool has_paid(double saving, std::size_t rows) const {
    if (saving <= 0) return false;
    const double spent = spent_.load(std::memory_order_relaxed);
    if (spent >= price_ || rare_.peek() != nullptr) return true;
    spent_.store(spent + saving * static_cast<double>(rows), std::memory_order_relaxed);
    return false;
  }

  [[nodiscard]] const std::vector<const Word*>& frequent() const {
    return *frequent_.get([this] {
      auto bitmaps = std::make_unique<std::vector<const Word*>>();
      for (const Ordinal ordinal : keys_.frequent) bitmaps->push_back(column_.bitmaps().rows_of(column_, ordinal));
      return bitmaps;
    });
  }

  [[nodiscard]] const PostingBitmap& rare() const {
    const auto make = [this] {
      std::vector<RowId> rows;
      if (keys_.unordered) {
        by_values_->list(rows);
        tidy_rows(rows, column_.rows());
      }
      std::vector<Postings> lists(keys_.rare.size());
      std::ranges::transform(keys_.rare, lists.begin(), [&](Ordinal ordinal) { return column_.postings(ordinal); });
      return std::make_unique<Rare>(std::move(rows), std::move(lists), column_.rows());
    };
    return rare_.get(make)->bitmap;
  }

  [[nodiscard]] const Word* sampled() const {
    const auto make = [this] {
      auto bitmap = std::make_unique<std::vector<Word>>(words_for(column_.sampled_rows()));
      for (const auto* ordinals : {&keys_.frequent, &keys_.rare}) {
        for (const Ordinal ordinal : *ordinals) column_.bitmaps().add_sampled(column_, ordinal, bitmap->data());
      }
      return bitmap;
    };
    return sampled_.get(make)->data();
  }

  PredicatePointer by_values_;
  const KeyColumn& column_;
  Keys keys_;
  // In nanoseconds: what the rare keys' bitmap costs, what the bitmaps save a row, and what they would have saved.
  double price_ = 0;
  double mask_saving_ = 0;
  double test_saving_ = 0;
  mutable std::atomic<double> spent_ = 0;
  bool masks_at_once_ = false;
  Once<std::vector<const Word*>> frequent_;
  Once<Rare> rare_;
  Once<std::vector<Word>> sampled_;  // of all the keys, over the table's sample
};

}  // namespace

PredicatePointer with_postings(PredicatePointer by_values, const KeyColumn& column, const OrdinalSet& set) {
  std::optional<Keys> keys = column.rows() < kFewestRows ? std::nullopt : keys_of(column, set);
  if (!keys) return by_values;
  return std::make_unique<PostingsPredicate>(std::move(by_values), column, std::move(*keys));
}

}  // namespace favor
