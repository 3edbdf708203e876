// A condition on a column that has a sparse run: one predicate judges the run's rows, and another all the rest.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "filter/evaluate/predicate.h"

namespace favor {
namespace {

// Nanoseconds to see whether the run may have a row, or one of a word's; and to look that up if it may.
constexpr double kGlanceCost = 0.5;
constexpr double kLookUpCost = 5;

class Overlay final : public Predicate {
 public:
  Overlay(PredicatePointer under, const SparseRows& rows, PredicatePointer over, std::size_t table_rows)
      : under_(std::move(under)), over_(std::move(over)), rows_(rows) {
    const Statistics& low = under_->statistics();
    const Statistics& high = over_->statistics();
    const auto count = static_cast<double>(rows.size());
    const double hidden = count / static_cast<double>(table_rows);
    const double lowest = std::max(0.0, low.share.lowest - hidden) + hidden * high.share.lowest;
    const double highest = std::max(lowest, std::min(low.share.highest, 1 - hidden) + hidden * high.share.highest);
    const double expected = (1 - hidden) * low.share.expected + hidden * high.share.expected;
    const double listed = low.share.expected * static_cast<double>(table_rows);
    const double look_up = kGlanceCost + std::min(1.0, hidden * kWordBits) * kLookUpCost;
    set_statistics({.share = {lowest, std::clamp(expected, lowest, highest), highest},
                    .mask_cost = low.mask_cost + look_up / kWordBits + hidden * high.test_cost,
                    .test_cost = low.test_cost + look_up + hidden * high.test_cost,
                    .listing_cost = low.listing_cost + listed * look_up +
                                    (std::isinf(high.listing_cost) ? count * high.test_cost : high.listing_cost),
                    .setup_cost = low.setup_cost,
                    .listed_in_order = low.listed_in_order,
                    .bytes = sizeof(*this) + low.bytes + high.bytes});
  }

  void narrow(Stretch stretch, Word* live) const override {
    if (stretch.sample != nullptr) return narrow_sample(stretch, live);
    static_assert(kStretchWords <= kWordBits);
    Word touched = 0;
    for (std::size_t at = stretch.words.size(); at-- > 0;)
      touched = touched << 1U | rows_.may_have_word(stretch.words[at]);
    if (touched == 0) return under_->narrow(stretch, live);
    // The run's rows are judged 64 at a time, whichever words they are in.
    std::array<Word, kStretchWords> passing{};
    std::array<RowId, kWordBits> places;
    std::array<std::size_t, kWordBits> bits;
    std::size_t waiting = 0;
    const auto judge = [&] {
      const Word passed = over_->narrow_rows(places.data(), low_bits(std::exchange(waiting, 0)));
      for_each_bit(&passed, 1, [&](std::size_t at) { set_bit(passing.data(), bits[at]); });
    };
    for_each_bit(&touched, 1, [&](std::size_t word) {
      const auto first = static_cast<RowId>(stretch.words[word] * kWordBits);
      for (std::size_t place = rows_.place_from(first); place < rows_.size(); ++place) {
        const RowId bit = rows_[place] - first;
        if (bit >= kWordBits) break;
        const Word taken = live[word] & (Word{1} << bit);
        live[word] ^= taken;
        places[waiting] = static_cast<RowId>(place);
        bits[waiting] = word * kWordBits + bit;
        waiting += taken != 0 ? 1 : 0;
        if (waiting == kWordBits) judge();
      }
    });
    if (waiting > 0) judge();
    under_->narrow(stretch, live);
    for (std::size_t word = 0; word < stretch.words.size(); ++word) live[word] |= passing[word];
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    std::array<RowId, kWordBits> places;
    Word in_run = 0;
    const Word touched = touched_rows(rows, live);
    if (touched == 0) return under_->narrow_rows(rows, live);
    for_each_bit(&touched, 1, [&](std::size_t bit) {
      const RowId place = rows_.place_of(rows[bit]);
      if (place == kNoRow) return;
      places[bit] = place;
      in_run |= Word{1} << bit;
    });
    return under_->narrow_rows(rows, live & ~in_run) | (in_run != 0 ? over_->narrow_rows(places.data(), in_run) : 0);
  }

  void list(std::vector<RowId>& rows) const override {
    const auto from = std::ssize(rows);
    under_->list(rows);
    const auto is_hidden = [&](RowId row) {
      return rows_.may_have_word(row / kWordBits) != 0 && rows_.place_of(row) != kNoRow;
    };
    rows.erase(std::remove_if(rows.begin() + from, rows.end(), is_hidden), rows.end());

    std::vector<RowId> places;
    if (std::isinf(over_->statistics().listing_cost)) {
      places.resize(rows_.size());
      std::iota(places.begin(), places.end(), RowId{0});
      keep_passing(*over_, places, 0);
    } else {
      over_->list(places);
    }
    for (const RowId place : places) {
      if (place < rows_.size()) rows.push_back(rows_[place]);
    }
  }

  void prefetch_ranges(std::span<const RowRange> ranges) const override { under_->prefetch_ranges(ranges); }
  void expect_tests(std::size_t rows) const override { under_->expect_tests(rows); }
  void prefetch_rows(std::span<const RowId> rows) const override { under_->prefetch_rows(rows); }

 private:
  [[nodiscard]] Word touched_rows(const RowId* rows, Word live) const {
    Word touched = 0;
    if (live == ~Word{0}) {
      for (std::size_t bit = kWordBits; bit-- > 0;)
        touched = touched << 1U | rows_.may_have_word(rows[bit] / kWordBits);
    } else {
      for_each_bit(&live, 1, [&](std::size_t bit) { touched |= rows_.may_have_word(rows[bit] / kWordBits) << bit; });
    }
    return touched;
  }

  // The column beneath has its own copy of the sample, which serves all but the rows that the run may have.
  void narrow_sample(Stretch stretch, Word* live) const {
    std::array<Word, kStretchWords> passing;
    for (std::size_t at = 0; at < stretch.words.size(); ++at) {
      const RowId* const rows = stretch.sample + stretch.words[at] * kWordBits;
      const Word touched = touched_rows(rows, live[at]);
      Word in_run = 0;
      for_each_bit(&touched, 1, [&](std::size_t bit) { in_run |= Word{rows_.place_of(rows[bit]) != kNoRow} << bit; });
      passing[at] = in_run != 0 ? narrow_rows(rows, in_run) : 0;
      live[at] &= ~in_run;
    }
    under_->narrow(stretch, live);
    for (std::size_t at = 0; at < stretch.words.size(); ++at) live[at] |= passing[at];
  }

  PredicatePointer under_;
  PredicatePointer over_;
  const SparseRows& rows_;
};

}  // namespace

PredicatePointer make_overlay(PredicatePointer under, const SparseRows& rows, PredicatePointer over,
                              std::size_t table_rows) {
  return std::make_unique<Overlay>(std::move(under), rows, std::move(over), table_rows);
}

}  // namespace favor
