// A condition on the elements of lists, turned into one on their rows.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "columns/element_rows.h"
#include "filter/evaluate/predicate.h"

namespace favor {
namespace {

// Nanoseconds.
constexpr double kPlaceMaskCost = 0.04;  // passing a place to the inner predicate in a stretch, and back
constexpr double kRowLookUpCost = 3;     // finding a row's elements
constexpr double kElementCost = 1.5;     // going between one element and its row

class AnyElement final : public Predicate {
 public:
  AnyElement(PredicatePointer inner, const ElementRows& elements, std::size_t rows)
      : inner_(std::move(inner)), elements_(elements) {
    const Statistics& own = inner_->statistics();
    const auto places = static_cast<double>(elements.shape().rows);
    const double places_per_row = places / static_cast<double>(rows);
    const double per_row = static_cast<double>(elements.count) / static_cast<double>(rows);
    // The inner shares are of all places, and an unused one may pass.
    const double highest = std::min({1.0, per_row, own.share.highest * places_per_row});
    const double of_elements = std::min(1.0, own.share.expected * places_per_row / per_row);
    const double expected = per_row < 1 ? per_row * of_elements : 1 - std::pow(1 - of_elements, per_row);
    set_statistics({.share = {0, std::min(expected, highest), highest},
                    .mask_cost = places_per_row * (own.mask_cost + kPlaceMaskCost),
                    .test_cost = kRowLookUpCost + per_row * (own.test_cost + kElementCost),
                    .listing_cost = own.listing_cost + own.share.expected * places * kElementCost,
                    .setup_cost = own.setup_cost,
                    .bytes = sizeof(*this) + own.bytes});
  }

  void narrow(Stretch stretch, Word* live) const override {
    if (!stretch.consecutive || stretch.sample != nullptr) return narrow_apart(stretch, live);
    for (std::size_t done = 0; done < stretch.words.size();) {
      const std::size_t count = narrow_together(stretch.words[done], stretch.words.size() - done, live + done);
      if (count == 0) narrow_apart(stretch.only(done), live + done);
      done += std::max<std::size_t>(count, 1);
    }
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    std::array<RowId, kWordBits> places;
    std::array<std::uint8_t, kWordBits> owners;
    std::size_t count = 0;
    Word passing = 0;
    const auto judge = [&] {
      const Word hits = inner_->narrow_rows(places.data(), low_bits(std::exchange(count, 0)));
      for_each_bit(&hits, 1, [&](std::size_t at) { passing |= Word{1} << owners[at]; });
    };
    for_each_bit(&live, 1, [&](std::size_t bit) {
      elements_.all.for_each_place(rows[bit], [&](RowId place) {
        places[count] = place;
        owners[count] = static_cast<std::uint8_t>(bit);
        if (++count == kWordBits) judge();
      });
    });
    if (count > 0) judge();
    return passing;
  }

  void list(std::vector<RowId>& rows) const override {
    std::size_t kept = rows.size();
    inner_->list(rows);
    const ElementLayout& layout = elements_.all;
    for (std::size_t at = kept; at < rows.size(); ++at) {
      const RowId place = rows[at];
      if (place >= layout.owners.size() || !test_bit(layout.used.data(), place)) continue;
      const std::size_t home = std::min<std::size_t>(elements_.homes[place / kWordBits], layout.row_words());
      // A layer's places say their owners, which saves a cache miss.
      const bool is_in_layer = place / kWordBits < layout.runs[home].first_packed;
      rows[kept++] = static_cast<RowId>(home * kWordBits + (is_in_layer ? place % kWordBits : layout.owners[place]));
    }
    rows.resize(kept);
  }

  void prefetch_ranges(std::span<const RowRange> ranges) const override {
    const ElementLayout& layout = elements_.all;
    const auto start_of = [&](std::size_t word) { return layout.runs[std::min(word, layout.row_words())].first; };
    for (const auto [begin, end] : ranges) {
      const WordId first = start_of(begin / kWordBits);
      const WordId last = std::min(start_of(words_for(end)), static_cast<WordId>(first + kStretchWords));
      if (first >= last) continue;
      prefetch(&layout.used[first]);
      const RowRange places{static_cast<RowId>(first * kWordBits), static_cast<RowId>(last * kWordBits)};
      inner_->prefetch_ranges({&places, 1});
    }
  }
  void expect_tests(std::size_t rows) const override {
    inner_->expect_tests(rows * elements_.count / (elements_.all.row_words() * kWordBits));
  }
  void prefetch_rows(std::span<const RowId> rows) const override {
    const ElementLayout& layout = elements_.all;
    for (const RowId row : rows) prefetch(&layout.runs[std::min<std::size_t>(row / kWordBits, layout.row_words())]);
  }

 private:
  // Narrows as many words of rows, from `first` on, as have their elements in one stretch. Returns how many, or 0.
  std::size_t narrow_together(WordId first, std::size_t most, Word* live) const {
    const ElementLayout& layout = elements_.all;
    const ElementLayout::Run* const runs = &layout.runs[first];
    const WordId begin = runs->first;
    std::size_t count = 0;
    while (count < most && runs[count + 1].first - begin <= kStretchWords) ++count;
    if (count == 0) return 0;
    const WordId end = runs[count].first;
    std::array<Word, kStretchWords> hits;
    std::copy(layout.used.data() + begin, layout.used.data() + end, hits.begin());
    if (end > begin) inner_->narrow({WordRun(begin, end).words(), nullptr, true}, hits.data());
    for (std::size_t at = 0; at < count; ++at) {
      Word passing = 0;
      WordId word = runs[at].first;
      for (; word < runs[at].first_packed; ++word) passing |= hits[word - begin];
      for (; word < runs[at + 1].first; ++word) passing |= owners_of(layout, word, hits[word - begin]);
      live[at] &= passing;
    }
    return count;
  }

  // For any words. Those without a live row are passed over.
  void narrow_apart(Stretch stretch, Word* live) const {
    const ElementLayout& layout = stretch.sample != nullptr ? elements_.sampled : elements_.all;
    const RowId* const sample = stretch.sample != nullptr ? elements_.sample.data() : nullptr;
    std::array<Word, kStretchWords> passing{};
    std::array<WordId, kStretchWords> words;
    std::array<Word, kStretchWords> hits;
    std::array<std::uint8_t, kStretchWords> homes;
    Word packed = 0;
    std::size_t count = 0;
    const auto judge = [&] {
      const bool consecutive = stretch.consecutive && words[count - 1] - words[0] == count - 1;
      inner_->narrow({std::span(words).first(count), sample, consecutive}, hits.data());
      for_each_bit(&packed, 1, [&](std::size_t at) { hits[at] = owners_of(layout, words[at], hits[at]); });
      for (std::size_t at = 0; at < count; ++at) passing[homes[at]] |= hits[at];
      packed = count = 0;
    };
    for (std::size_t at = 0; at < stretch.words.size(); ++at) {
      const Word asked = live[at];
      if (asked == 0) continue;
      const ElementLayout::Run run = layout.runs[stretch.words[at]];
      const WordId end = (asked & run.packed_rows) != 0 ? layout.runs[stretch.words[at] + 1].first : run.first_packed;
      for (WordId word = run.first; word < end; ++word) {
        const bool is_packed = word >= run.first_packed;
        words[count] = word;
        hits[count] = layout.used[word] & (is_packed ? ~Word{0} : asked);
        homes[count] = static_cast<std::uint8_t>(at);
        packed |= Word{is_packed} << count;
        if (++count == kStretchWords) judge();
      }
    }
    if (count > 0) judge();
    for (std::size_t at = 0; at < stretch.words.size(); ++at) live[at] &= passing[at];
  }

  static Word owners_of(const ElementLayout& layout, WordId word, Word places) {
    const std::uint8_t* const owners = &layout.owners[word * kWordBits];
    Word rows = 0;
    for_each_bit(&places, 1, [&](std::size_t bit) { rows |= Word{1} << (owners[bit] % kWordBits); });
    return rows;
  }

  PredicatePointer inner_;
  const ElementRows& elements_;
};

}  // namespace

PredicatePointer make_any_element(PredicatePointer inner, const ElementRows& elements, std::size_t rows) {
  return std::make_unique<AnyElement>(std::move(inner), elements, rows);
}

}  // namespace favor
