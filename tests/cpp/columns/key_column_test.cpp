#include "columns/key_column.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "columns/sorted_slots.h"
#include "primitives/random.h"

namespace favor {
namespace {

// `length` is the most slots of a row, or 0 for no lists. One slot in ten is missing.
KeyColumn expect_index(std::size_t rows, std::size_t length, const std::function<Key(RowId)>& key_of) {
  Random random(rows);
  KeyColumn::Draft draft;
  std::vector<std::pair<Key, RowId>> entries;
  std::vector<RowId> expected;
  std::uint32_t slot = 0;
  for (RowId row = 0; row < rows; ++row) {
    if (length > 0) draft.offsets.push_back(slot);
    for (std::size_t left = length > 0 ? random.below(length + 1) : 1; left > 0; --left, ++slot) {
      if (random.below(10) != 0) {
        draft.keys.set(slot, entries.emplace_back(key_of(row), row).first);
      } else if (length == 0) {
        expected.push_back(row);
      }
    }
  }
  if (length > 0) draft.offsets.push_back(slot);
  KeyColumn column(draft, {rows, {}});

  std::ranges::sort(entries);
  entries.erase(std::unique(entries.begin(), entries.end()), entries.end());
  std::size_t misplaced = 0;
  for (const auto& [key, row] : entries) {
    const Ordinal ordinal = column.ordinal_up_to(key);
    misplaced += expected.size() < column.start_of(ordinal) || expected.size() >= column.start_of(ordinal + 1) ? 1 : 0;
    expected.push_back(row);
  }
  draft.keys.for_each([&](std::size_t at, Key key) { misplaced += column.key(at) != key ? 1 : 0; });
  EXPECT_EQ(misplaced, 0U);
  EXPECT_TRUE(std::ranges::equal(column.sorted_rows(), expected));
  return column;
}

TEST(KeyColumn, ListsEachRowOnceForEachOfItsKeysInTheOrderOfTheKeys) {
  Random random(1);
  for (const std::size_t length : {0, 4}) {
    EXPECT_FALSE(expect_index(3000, length, [&](RowId) { return random.below(5); }).has_buckets());
    EXPECT_FALSE(expect_index(3000, length, [&](RowId) { return random.next(); }).has_buckets());
    // Rows repeat both a frequent key and rare ones.
    const auto wide = [&](RowId row) { return random.below(8) == 0 ? kLastKey : mix(row + random.below(2)); };
    EXPECT_TRUE(expect_index(150'000, length, wide).has_buckets());
  }
}

TEST(KeyColumn, GivesAFrequentKeyABucketToItself) {
  constexpr std::size_t kRows = 200'000;
  const KeyColumn column = expect_index(kRows, 0, [](RowId row) { return row % 2 == 0 ? mix(77) : mix(row); });
  for (Ordinal ordinal = 1; ordinal <= column.last_ordinal(); ++ordinal) {
    ASSERT_TRUE(column.is_one_key(ordinal) || column.postings(ordinal).size() < kRows / 5000) << ordinal;
  }
}

TEST(SortedSlots, AreInTheSameOrderWhateverThePieces) {
  Random random(2);
  for (const Key kinds : {Key{1}, Key{3}, Key{400}, kLastKey}) {
    SlotKeys keys;
    std::vector<std::pair<Key, std::uint32_t>> expected;
    for (std::uint32_t slot = 0; slot < 9000; slot += 1 + random.below(2)) {
      keys.set(slot, expected.emplace_back(slot % 3 == 0 ? kLastKey : random.below(kinds), slot).first);
    }
    std::ranges::sort(expected);
    for (const std::size_t slots_per_piece : {1, 100, 1000, 100000}) {
      const SortedSlots sorted = sort_slots(keys, slots_per_piece);
      ASSERT_EQ(sorted.slots.size(), expected.size());
      for (std::size_t at = 0; at < expected.size(); ++at) {
        ASSERT_EQ(sorted.slots[at], expected[at].second);
        ASSERT_EQ(test_bit(sorted.new_keys.data(), at), at == 0 || expected[at].first != expected[at - 1].first);
      }
    }
  }
}

}  // namespace
}  // namespace favor
