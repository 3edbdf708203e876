#include "filter/cache/slot_matches.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <utility>

#include "filter/cache/stored_matches.h"
#include "filter/evaluate/row_lists.h"

namespace favor {
namespace {

// Where some rows have no vector, the filter may favour those that do, so so many slots are tried.
constexpr std::size_t kSampledSlots = 1024;
// With fewer hits than this, the share among all rows says more, as far as the sample allows it.
constexpr std::size_t kHitsToMeasure = 16;
constexpr double kIntervalDeviations = 3;
// Nanoseconds for a row's slot, and for its place among the others.
constexpr double kRenumberedRowCost = 6;
// Times eight bytes that are each 0 or 1, this gathers them as the bits of the highest byte.
constexpr Word kLowBitsToTopByte = 0x0102040810204080;

class SlotMatches final : public Matches {
 public:
  // `owner` may be null if `by_rows` outlives this.
  SlotMatches(const Matches& by_rows, std::shared_ptr<const Matches> owner, SlotMap map)
      : by_rows_(by_rows), owner_(std::move(owner)), map_(std::move(map)), estimate_(among_slots(by_rows.estimate())) {}

  [[nodiscard]] Estimate estimate() const override { return estimate_; }
  [[nodiscard]] Estimate sampled_estimate() const override {
    return size() == map_.slots.size() ? by_rows_.sampled_estimate() : estimate_;
  }
  [[nodiscard]] double listing_cost() const override {
    return by_rows_.listing_cost() + kRenumberedRowCost * estimate_.expected * static_cast<double>(size());
  }
  [[nodiscard]] TestingCosts testing_costs() const override {
    const TestingCosts costs = by_rows_.testing_costs();
    return {costs.setup, costs.single_row, costs.single_row + kRenumberedRowCost};
  }

  [[nodiscard]] std::span<const RowId> rows(std::vector<RowId>& storage) const override {
    const std::span<const RowId> matching = by_rows_.rows(storage);
    if (storage.size() < matching.size()) storage.resize(matching.size());  // then `matching` is not in it
    std::size_t count = 0;
    for (const RowId row : matching) {
      storage[count] = map_.slot_of(row);
      count += storage[count] != kNoRow ? 1 : 0;
    }
    storage.resize(count);
    tidy_rows(storage, size());
    return storage;
  }

  void mask(std::size_t first_word, std::size_t word_count, Word* out) const override {
    for (std::size_t word = first_word; word < first_word + word_count; ++word) {
      *out++ = passing(word, low_bits(size() - std::min(size(), word * kWordBits)));
    }
  }

  void narrow(std::span<const WordId> words, Word* live) const override {
    for (const WordId word : words)
      favor::prefetch(map_.rows.data() + std::size_t{word} * kWordBits, kWordBits * sizeof(RowId));
    for (std::size_t at = 0; at < words.size(); ++at) live[at] = passing(words[at], live[at]);
  }

  void test(std::span<const RowId> slots, std::uint8_t* out) const override {
    std::array<RowId, kWordBits> rows;
    for (std::size_t first = 0; first < slots.size(); first += rows.size()) {
      const std::size_t count = std::min(rows.size(), slots.size() - first);
      for (std::size_t at = 0; at < count; ++at)
        rows[at] = map_.row_of(std::min(slots[first + at], static_cast<RowId>(size() - 1)));
      by_rows_.test(std::span(rows).first(count), out + first);
    }
  }

  [[nodiscard]] const Word* bitmap() const override { return nullptr; }

 private:
  [[nodiscard]] std::size_t size() const { return map_.rows.size(); }

  [[nodiscard]] Word passing(std::size_t word, Word live) const {
    if (live == 0) return 0;
    // A cell's slots lie side by side, so all from the first to the last are tested.
    const auto first = static_cast<std::size_t>(std::countr_zero(live));
    const std::size_t count = static_cast<std::size_t>(std::bit_width(live)) - first;
    const RowId* const of_slots = map_.rows.data() + word * kWordBits + first;
    const auto last_row = static_cast<RowId>(map_.slots.size() - 1);
    std::array<RowId, kWordBits> rows;
    for (std::size_t at = 0; at < count; ++at) rows[at] = std::min(of_slots[at], last_row);
    std::array<std::uint8_t, kWordBits> passes{};
    by_rows_.test(std::span(rows).first(count), passes.data());
    Word passed = 0;
    for (std::size_t at = 0; at < kWordBits; at += sizeof(Word)) {
      Word eight = 0;
      std::memcpy(&eight, &passes[at], sizeof(Word));
      passed |= (eight * kLowBitsToTopByte) >> (kWordBits - sizeof(Word)) << at;
    }
    return live & passed << first;
  }

  [[nodiscard]] Estimate among_slots(const Estimate& among_rows) const {
    if (size() == map_.slots.size()) return among_rows;
    const std::size_t sampled = std::min(kSampledSlots, size());
    std::array<RowId, kSampledSlots> slots;
    std::array<std::uint8_t, kSampledSlots> passes;
    for (std::size_t at = 0; at < sampled; ++at) slots[at] = static_cast<RowId>(at * size() / sampled);
    test(std::span(slots).first(sampled), passes.data());
    const auto hits = static_cast<std::size_t>(std::count(passes.data(), passes.data() + sampled, 1));
    Estimate share = estimate_from_sample(hits, sampled, size(), kIntervalDeviations);
    if (hits >= kHitsToMeasure) return share;
    const double most = among_rows.highest * static_cast<double>(map_.slots.size()) / static_cast<double>(size());
    share.highest = std::clamp(most, share.lowest, share.highest);
    share.expected = std::clamp(among_rows.expected, share.lowest, share.highest);
    return share;
  }

  const Matches& by_rows_;
  std::shared_ptr<const Matches> owner_;
  SlotMap map_;
  Estimate estimate_;
};

}  // namespace

std::shared_ptr<const Matches> by_slots(std::shared_ptr<const Matches> matches, const SlotMap& map) {
  if (matches == nullptr || map.is_identity()) return matches;
  const auto* stored = dynamic_cast<const StoredMatches*>(matches.get());
  if (stored == nullptr) return std::make_shared<const SlotMatches>(*matches, matches, map);
  const Matches& kept = stored->derived(map.rows.data(), [&] {
    return std::make_unique<const StoredMatches>(std::make_shared<const SlotMatches>(*stored, nullptr, map),
                                                 map.rows.size(), true);
  });
  return {matches, &kept};
}

}  // namespace favor
