// The predicates that read a column's ordinals: every condition on a value comes down to one of these.
#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <functional>
#include <utility>

#include "filter/evaluate/ordinal_set.h"
#include "filter/evaluate/postings.h"
#include "filter/evaluate/predicate.h"

namespace favor {
namespace {

// Nanoseconds, measured on a table of a million rows.
constexpr double kOrdinalByteCost = 0.03;  // streaming one byte of ordinals
constexpr double kRunCost = 0.02;          // a row, for each pass of the kernel
constexpr double kLookUpCost = 1.2;        // a row, through the table of verdicts
constexpr double kKeyCost = 10;            // a row in a bucket that is cut
constexpr double kListRowCost = 1.5;       // finding a row's slots
constexpr double kScatteredCost = 2.5;     // reading one ordinal of many that lie apart
constexpr double kRunStartCost = 50;       // finding a run in the index
constexpr double kBucketSearchCost = 400;
constexpr double kListedRowCost = 0.4;

constexpr std::array<WordId, 1> kFirstWord{0};

// Places in the index that the runs cover.
struct Coverage {
  double sure = 0;
  double cut = 0;
  double expected = 0;  // takes keys to be spread evenly within a bucket
};

Coverage coverage_of(const OrdinalSet& set, const KeyColumn& column) {
  Coverage coverage;
  for (const OrdinalSet::Run& run : set.runs()) {
    const std::size_t begin = column.start_of(run.first);
    const auto places = static_cast<double>(std::max(column.start_of(run.last + 1), begin) - begin);
    (run.cut ? coverage.cut : coverage.sure) += places;
    if (!run.cut) continue;
    const Key least = column.least_key(run.first);
    const Key greatest = column.greatest_key(run.first);
    const double places_per_key = places / (static_cast<double>(greatest - least) + 1);
    double inside = 0;
    for (const KeyRange range : set.ranges_of(run)) {
      // Someone who asks for a value probably knows that it is there.
      const Key span = std::min(range.high, greatest) - std::max(range.low, least);
      inside += std::max((static_cast<double>(span) + 1) * places_per_key, 1.0);
    }
    coverage.expected += std::min(inside, places);
  }
  coverage.expected += coverage.sure;
  return coverage;
}

// `T` is the type of the column's ordinals.
template <class T>
class KeyPredicate : public Predicate {
 public:
  [[nodiscard]] const OrdinalSet& set() const { return set_; }

 protected:
  KeyPredicate(const KeyColumn& column, KeySet keys) : column_(column), set_(column, std::move(keys)) {}

  [[nodiscard]] const KeyColumn& column() const { return column_; }
  [[nodiscard]] const T* ordinals() const { return column_.ordinals().template data<T>(); }

  // As if each row had one slot.
  [[nodiscard]] Statistics statistics_of(const Coverage& coverage) const {
    const auto rows = static_cast<double>(std::max<std::size_t>(column_.rows(), 1));
    const auto share = [&](double places) { return std::min(places / rows, 1.0); };
    const auto runs = static_cast<double>(set_.runs().size());
    const double key_cost = share(coverage.cut) * kKeyCost;
    return {.share = {share(coverage.sure), share(coverage.expected), share(coverage.sure + coverage.cut)},
            .mask_cost = sizeof(T) * kOrdinalByteCost + (set_.uses_table() ? kLookUpCost : runs * kRunCost) + key_cost,
            .test_cost = kScatteredCost + key_cost,
            .listing_cost = runs * kRunStartCost + coverage.expected * kListedRowCost,
            .listed_in_order = runs == 1 && set_.runs()[0].first == set_.runs()[0].last && !column_.has_buckets(),
            .bytes = sizeof(*this) + set_.bytes()};
  }

  void append_places(std::size_t begin, std::size_t end, std::vector<RowId>& rows) const {
    const std::span<const RowId> sorted = column_.sorted_rows();
    if (begin < end) rows.insert(rows.end(), sorted.begin() + begin, sorted.begin() + end);
  }
  void append_run(const OrdinalSet::Run& run, std::vector<RowId>& rows) const {
    append_places(column_.start_of(run.first), column_.start_of(run.last + 1), rows);
  }

 private:
  const KeyColumn& column_;
  OrdinalSet set_;
};

template <class T>
class ValuePredicate final : public KeyPredicate<T> {
  using KeyPredicate<T>::column, KeyPredicate<T>::set, KeyPredicate<T>::ordinals;

 public:
  ValuePredicate(const KeyColumn& keys, KeySet wanted) : KeyPredicate<T>(keys, std::move(wanted)) {
    Statistics statistics = this->statistics_of(coverage_of(set(), keys));
    for (const OrdinalSet::Run& run : set().runs()) statistics.listing_cost += run.range_count * kBucketSearchCost;
    this->set_statistics(statistics);
  }

  void narrow(Stretch stretch, Word* live) const override {
    if (stretch.sample == nullptr) {
      set().narrow(ordinals(), stretch.words, live, std::identity());
    } else {
      set().narrow(column().sample_ordinals().template data<T>(), stretch.words, live,
                   [&](std::size_t at) { return stretch.sample[at]; });
    }
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    // No load waits for another, so the cache misses overlap.
    alignas(kCacheLine) std::array<T, kWordBits> gathered{};
    const T* const all = ordinals();
    const std::size_t last = column().rows() - 1;
    const auto gather = [&](std::size_t bit) { gathered[bit] = all[std::min<std::size_t>(rows[bit], last)]; };
    if (live == ~Word{0}) {
      for (std::size_t bit = 0; bit < kWordBits; ++bit) gather(bit);
    } else {
      for_each_bit(&live, 1, gather);
    }
    set().narrow(gathered.data(), kFirstWord, &live, [rows](std::size_t at) { return rows[at]; });
    return live;
  }

  void list(std::vector<RowId>& rows) const override {
    for (const OrdinalSet::Run& run : set().runs()) {
      if (!run.cut) this->append_run(run, rows);
      for (const KeyRange range : set().ranges_of(run)) {
        this->append_places(column().place_from(std::max(range.low, column().least_key(run.first))),
                            column().place_after(std::min(range.high, column().greatest_key(run.first))), rows);
      }
    }
  }

  void prefetch_ranges(std::span<const RowRange> ranges) const override {
    for (const auto [begin, end] : ranges) favor::prefetch(ordinals() + begin, (end - begin) * sizeof(T));
  }
  void prefetch_rows(std::span<const RowId> rows) const override {
    for (const RowId row : rows) favor::prefetch(ordinals() + row);
  }
};

template <class T>
class ListPredicate final : public KeyPredicate<T> {
  using KeyPredicate<T>::column, KeyPredicate<T>::set, KeyPredicate<T>::ordinals;

 public:
  ListPredicate(const KeyColumn& keys, KeySet wanted) : KeyPredicate<T>(keys, std::move(wanted)) {
    const Coverage coverage = coverage_of(set(), keys);
    Statistics statistics = this->statistics_of(coverage);
    // Only for a single key is each row in the index once.
    if (!statistics.listed_in_order) statistics.share.lowest = 0;
    const double slots_per_row = static_cast<double>(keys.ordinals().size()) / static_cast<double>(keys.rows());
    statistics.mask_cost = kListRowCost + slots_per_row * statistics.mask_cost;
    statistics.test_cost += kScatteredCost + slots_per_row * kListRowCost;
    statistics.listing_cost += coverage.cut * statistics.test_cost;
    this->set_statistics(statistics);
  }

  void narrow(Stretch stretch, Word* live) const override {
    for (std::size_t word = 0; word < stretch.words.size(); ++word) {
      if (live[word] == 0) continue;
      if (!narrow_word(stretch.words[word], stretch.sample != nullptr, live[word])) {
        Predicate::narrow(stretch.only(word), &live[word]);
      }
    }
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    std::array<std::pair<std::size_t, std::size_t>, kWordBits> lists;
    for_each_bit(&live, 1, [&](std::size_t bit) {
      lists[bit] = column().slots_of(rows[bit]);
      favor::prefetch(ordinals() + lists[bit].first);
    });
    alignas(kCacheLine) std::array<T, kWordBits> gathered{};
    std::array<std::size_t, kWordBits> slots;
    std::array<std::uint8_t, kWordBits> owners;
    std::size_t count = 0;
    Word passing = 0;
    const auto test_gathered = [&] {
      Word hits = low_bits(std::exchange(count, 0));
      set().narrow(gathered.data(), kFirstWord, &hits, [&](std::size_t at) { return slots[at]; });
      for_each_bit(&hits, 1, [&](std::size_t at) { passing |= Word{1} << owners[at]; });
    };
    for_each_bit(&live, 1, [&](std::size_t bit) {
      for (std::size_t slot = lists[bit].first; slot < lists[bit].second; ++slot) {
        gathered[count] = ordinals()[slot];
        slots[count] = slot;
        owners[count] = static_cast<std::uint8_t>(bit);
        if (++count == kWordBits) test_gathered();
      }
    });
    test_gathered();
    return passing;
  }

  void list(std::vector<RowId>& rows) const override {
    for (const OrdinalSet::Run& run : set().runs()) {
      const std::size_t from = rows.size();
      this->append_run(run, rows);
      if (run.cut) keep_passing(*this, rows, from);
    }
  }

  void prefetch_rows(std::span<const RowId> rows) const override {
    for (const RowId row : rows) favor::prefetch(column().offsets().address(row));
  }

 private:
  // Tests the slots of 64 rows together, then reads each row's bits. Declines if the lists are too long for that, and
  // in the sample if keys may be needed, for it has only ordinals.
  bool narrow_word(std::size_t word, bool in_sample, Word& live) const {
    if (in_sample && column().has_buckets()) return false;
    constexpr std::size_t kLongestList = kWordBits - 8;  // its bits lie within 8 bytes
    const NarrowArray& offsets = in_sample ? column().sample_offsets() : column().offsets();
    const NarrowArray& all_ordinals = in_sample ? column().sample_ordinals() : column().ordinals();
    const std::size_t first_row = word * kWordBits;
    const std::size_t rows = std::min(kWordBits, offsets.size() - 1 - first_row);
    const std::size_t first_slot = offsets[first_row] / kWordBits * kWordBits;
    const std::size_t end_slot = offsets[first_row + rows];
    const std::size_t slots = end_slot - first_slot;
    if (end_slot > all_ordinals.size() || first_slot > end_slot || slots > kStretchWords * kWordBits) return false;

    std::array<Word, kStretchWords + 1> hits;
    std::fill_n(hits.begin(), slots / kWordBits + 1, ~Word{0});
    set().narrow(all_ordinals.template data<T>(), WordRun(first_slot / kWordBits, words_for(end_slot)).words(),
                 hits.data(), std::identity());
    hits[words_for(slots)] = 0;
    Word passing = 0;
    std::size_t begin = offsets[first_row] - first_slot;
    for (std::size_t row = 0; row < rows; ++row) {
      const std::size_t end = offsets[first_row + row + 1] - first_slot;
      if (end - begin > kLongestList || begin > slots) return false;
      Word bits = 0;
      std::memcpy(&bits, reinterpret_cast<const char*>(hits.data()) + begin / 8, sizeof(bits));
      passing |= Word{((bits >> (begin % 8)) & ((Word{1} << (end - begin)) - 1)) != 0} << row;
      begin = end;
    }
    live &= passing;
    return true;
  }
};

template <class T>
PredicatePointer make_for_width(const KeyColumn& column, KeySet keys) {
  std::unique_ptr<const KeyPredicate<T>> by_values;
  if (column.has_lists()) {
    by_values = std::make_unique<ListPredicate<T>>(column, std::move(keys));
  } else {
    by_values = std::make_unique<ValuePredicate<T>>(column, std::move(keys));
  }
  const OrdinalSet& set = by_values->set();
  return with_postings(std::move(by_values), column, set);
}

}  // namespace

PredicatePointer make_key_predicate(const KeyColumn& column, KeySet keys) {
  if (column.rows() == 0 || column.ordinals().empty()) return make_constant(false);
  return column.ordinals().width() == 1 ? make_for_width<std::uint8_t>(column, std::move(keys))
                                        : make_for_width<std::uint16_t>(column, std::move(keys));
}

}  // namespace favor
