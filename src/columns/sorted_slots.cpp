#include "columns/sorted_slots.h"

#include <algorithm>
#include <bit>
#include <numeric>
#include <span>
#include <utility>

#include "columns/radix_sort.h"
#include "primitives/binary_search.h"
#include "primitives/random.h"
#include "primitives/sort_distinct.h"

namespace favor {
namespace {

// With this many sampled keys for each, the pieces' sizes agree within a third.
constexpr std::size_t kSampledPerPiece = 64;

struct Keyed {
  Key key;
  std::uint32_t slot;
};

// The least key of each piece but the first. A key that fills a piece gets one to itself, which needs no sorting.
std::vector<Key> piece_bounds(const SlotKeys& keys, std::size_t slots_per_piece) {
  // The gaps are random, so that no period in the keys can hide some of them.
  const std::size_t gap = divide_up(slots_per_piece, kSampledPerPiece);
  std::vector<Key> sample;
  Random random(0);
  std::size_t skip = 0;
  keys.for_each([&](std::size_t /*slot*/, Key key) {
    if (skip-- > 0) return;
    sample.push_back(key);
    skip = random.below(2 * gap - 1);
  });
  std::ranges::sort(sample);
  std::vector<Key> bounds;
  for (std::size_t at = 0; at < sample.size(); at += kSampledPerPiece) {
    bounds.push_back(sample[at]);
    const bool is_frequent = at >= kSampledPerPiece && sample[at - kSampledPerPiece] == sample[at];
    if (is_frequent && sample[at] != kLastKey) bounds.push_back(sample[at] + 1);
  }
  sort_distinct(bounds);
  return bounds;
}

// Lists the slots piece by piece, rising within each. Returns where each piece ends.
std::vector<std::size_t> split(const SlotKeys& keys, std::span<const Key> bounds, std::span<std::uint32_t> slots) {
  const auto piece_of = [&](Key key) {
    return first_failing(0, bounds.size(), [&](std::size_t at) { return bounds[at] <= key; });
  };
  std::vector<std::size_t> next(bounds.size() + 1);
  if (!bounds.empty()) keys.for_each([&](std::size_t /*slot*/, Key key) { ++next[piece_of(key)]; });
  std::exclusive_scan(next.begin(), next.end(), next.begin(), std::size_t{0});
  keys.for_each([&](std::size_t slot, Key key) { slots[next[piece_of(key)]++] = static_cast<std::uint32_t>(slot); });
  return next;
}

class PieceSorter {
 public:
  PieceSorter(const SlotKeys& keys, SortedSlots& sorted) : keys_(keys), sorted_(sorted) {}

  void sort(std::size_t begin, std::size_t end) {
    if (begin == end) return;
    const std::span<std::uint32_t> slots = std::span(sorted_.slots).subspan(begin, end - begin);
    set_bit(sorted_.new_keys.data(), begin);
    if (std::ranges::all_of(slots, [&](std::uint32_t slot) { return keys_[slot] == keys_[slots[0]]; })) return;
    piece_.resize(slots.size());
    std::ranges::transform(slots, piece_.begin(), [&](std::uint32_t slot) { return Keyed{keys_[slot], slot}; });
    sort_piece();
    for (std::size_t at = 0; at < slots.size(); ++at) {
      slots[at] = piece_[at].slot;
      const Word is_new = at > 0 && piece_[at].key != piece_[at - 1].key ? 1 : 0;
      sorted_.new_keys[(begin + at) / kWordBits] |= is_new << ((begin + at) % kWordBits);
    }
  }

 private:
  void sort_piece() {
    if (std::ranges::is_sorted(piece_, {}, &Keyed::key)) return;
    if (piece_.size() < kRadixSortFrom) {
      std::ranges::sort(piece_, {}, [](const Keyed& each) { return std::pair(each.key, each.slot); });
      return;
    }
    Key least = kLastKey;
    Key greatest = 0;
    for (const Keyed& each : piece_) {
      least = std::min(least, each.key);
      greatest = std::max(greatest, each.key);
    }
    scratch_.resize(piece_.size());
    radix_sort<Keyed>(piece_, scratch_, std::bit_width(greatest - least),
                      [least](const Keyed& each) { return each.key - least; });
  }

  const SlotKeys& keys_;
  SortedSlots& sorted_;
  std::vector<Keyed> piece_;
  std::vector<Keyed> scratch_;
};

}  // namespace

SortedSlots sort_slots(const SlotKeys& keys, std::size_t slots_per_piece) {
  SortedSlots sorted{std::vector<std::uint32_t>(keys.count()), std::vector<Word>(words_for(keys.count()))};
  const std::vector<Key> bounds =
      keys.count() > slots_per_piece ? piece_bounds(keys, slots_per_piece) : std::vector<Key>();
  PieceSorter sorter(keys, sorted);
  std::size_t begin = 0;
  for (const std::size_t end : split(keys, bounds, sorted.slots)) sorter.sort(std::exchange(begin, end), end);
  return sorted;
}

}  // namespace favor
