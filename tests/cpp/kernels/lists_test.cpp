// The kernels that select, list and sort.
#include <cmath>

#include "kernels/fixture.h"
#include "kernels/ordering.h"

namespace favor {
namespace {

class ListKernels : public KernelTest {
 protected:
  // Few distinct values, so that many lie on a limit, and a NaN in one of three.
  float awkward() {
    constexpr float kValues[] = {kNaN, kNaN, -kNaN, kNaN, -kInfinity, -2, -0.0F, 0, 1, 1.5F, 3, kInfinity};
    return kValues[random.below(std::size(kValues))];
  }

  template <class Check>
  void for_each_list(Check check) {
    for (std::size_t count = 0; count <= 140; ++count) {
      const Fenced<float> values(count);
      for (int round = 0; round < 20; ++round) {
        for (float& value : values) value = round % 2 == 0 ? awkward() : between(-3, 3);
        if (count > 0) values[random.below(count)] = kNaN;
        if (round == 0) std::ranges::fill(values, kNaN);
        ASSERT_NO_FATAL_FAILURE(check(std::span<const float>(values))) << count << " values";
      }
    }
  }

  template <class T>
  void check_within(void (*within)(const T*, const WordId*, std::size_t, T, T, Word*)) {
    constexpr T kTop = std::numeric_limits<T>::max();
    const T edges[] = {0, 1, 77, kTop / 2, kTop / 2 + 1, kTop - 1, kTop};
    for (const T low : edges) {
      for (const T span : edges) {
        const T high = low + span;
        const Word near[] = {low, high, 0, kTop / 2};
        const Fenced<Word> out(random.below(6), [&] { return random.below(2) * random.next(); });
        const std::vector<Word> before = list_of(out.data(), out.size());
        const Fenced<WordId> words(out.size(), [&] { return random.below(4); });
        const Fenced<T> values(4 * kWordBits, [&] {
          return random.below(2) == 0 ? random.next() : near[random.below(4)] + random.below(3) - 1;
        });
        within(values.data(), words.data(), out.size(), low, span, out.data());
        for (std::size_t i = 0; i < out.size() * kWordBits; ++i) {
          const T value = values[words[i / kWordBits] * kWordBits + i % kWordBits];
          const bool inside = low <= high ? low <= value && value <= high : low <= value || value <= high;
          ASSERT_EQ(test_bit(out.data(), i), inside || test_bit(before.data(), i))
              << +value << " from " << +low << " to " << +high;
        }
      }
    }
  }
};
INSTANTIATE_TEST_SUITE_P(Each, ListKernels, testing::ValuesIn(every_table()), table_name);

TEST_P(ListKernels, NarrowingSetsApartWhatIsOnlyInTheOuterRange) {
  for (const std::uint16_t low : {0, 500, 32760, 65500}) {
    for (std::size_t count = 0; count < 6; ++count) {
      const ShortRange outer{low, 20};
      const ShortRange inner{static_cast<std::uint16_t>(low + count % 2), static_cast<std::uint16_t>(20 - count)};
      const Fenced<std::uint16_t> values(4 * kWordBits, [&] { return low + random.below(30) - 5; });
      const Fenced<WordId> words(count, [&] { return random.below(4); });
      const Fenced<Word> live(count, [&] { return random.below(2) * random.next(); });
      const Fenced<Word> undecided(count, [&] { return random.next(); });
      const std::vector<Word> before = list_of(live.data(), count);
      const bool any = table.narrow16(values.data(), words.data(), count, outer, inner, live.data(), undecided.data());
      for (std::size_t i = 0; i < count * kWordBits; ++i) {
        const int value = values[words[i / kWordBits] * kWordBits + i % kWordBits];
        const auto is_in = [&](ShortRange range) { return range.low <= value && value <= range.low + range.span; };
        ASSERT_EQ(test_bit(live.data(), i), test_bit(before.data(), i) && is_in(inner));
        ASSERT_EQ(test_bit(undecided.data(), i), test_bit(before.data(), i) && is_in(outer) && !is_in(inner));
      }
      ASSERT_EQ(any, std::ranges::any_of(undecided, [](Word word) { return word != 0; }));
    }
  }
}

TEST_P(ListKernels, ExtremesPassOverNaNs) {
  for_each_list([&](std::span<const float> values) {
    Extremes expected{kInfinity, -kInfinity};
    for (const float value : values) {
      if (value < expected.lowest) expected.lowest = value;
      if (value > expected.highest) expected.highest = value;
    }
    const Extremes found = table.extremes(values.data(), values.size());
    ASSERT_EQ(found.lowest, expected.lowest);
    ASSERT_EQ(found.highest, expected.highest);
  });
}

TEST_P(ListKernels, ExtremesPassOverSignallingNaNs) {
  for (std::size_t place = 1; place < kMostRows; ++place) {
    const Fenced<float> values(kMostRows, [] { return 5.0F; });
    values[0] = 4;
    values[place] = std::numeric_limits<float>::signaling_NaN();
    const Extremes found = table.extremes(values.data(), values.size());
    ASSERT_EQ(found.lowest, 4);
    ASSERT_EQ(found.highest, 5);
  }
}

TEST_P(ListKernels, CountingIncludesTheLimitAndPassesOverNaNs) {
  for_each_list([&](std::span<const float> values) {
    const float limit = awkward();
    std::size_t expected = 0;
    for (const float value : values) expected += std::islessequal(value, limit) ? 1 : 0;
    ASSERT_EQ(table.count_up_to(values.data(), values.size(), limit), expected);
  });
}

TEST_P(ListKernels, SelectionIsOpenBelowClosedAboveAndPassesOverNaNs) {
  const Fenced<std::uint32_t> room(200);
  for_each_list([&](std::span<const float> values) {
    const float above = random.below(2) == 0 ? -kInfinity : awkward();
    const float limit = awkward();
    std::vector<std::uint32_t> expected;
    for (std::uint32_t i = 0; i < values.size(); ++i) {
      if (std::isless(above, values[i]) && std::islessequal(values[i], limit)) expected.push_back(i);
    }
    std::uint32_t* out = room.tail(expected.size() + kKernelSlack);
    ASSERT_EQ(list_of(out, table.select_between(values.data(), values.size(), above, limit, out)), expected);
  });
}

TEST_P(ListKernels, MinimaAreOfColumnsAndPassOverNaNs) {
  for (const std::size_t width : {kMinimaGroup, 3 * kMinimaGroup}) {
    for (std::size_t height = 0; height < 6; ++height) {
      const Fenced<float> values(height * width, [&] { return random.below(2) == 0 ? awkward() : between(-3, 3); });
      std::vector<float> expected(width, kInfinity);
      for (std::size_t i = 0; i < values.size(); ++i) expected[i % width] = std::fmin(expected[i % width], values[i]);
      const Fenced<float> out(width);
      table.minima(values.data(), height, width, out.data());
      ASSERT_EQ(list_of(out.data(), width), expected);
    }
  }
}

TEST_P(ListKernels, BitsExpandToRowsAtEveryDensity) {
  for (std::size_t word_count = 0; word_count <= kMostRows; ++word_count) {
    for (const double density : {0.0, 0.01, 0.06, 0.15, 0.5, 0.95, 1.0}) {
      const Fenced<Word> words(word_count);
      const Fenced<WordId> numbers(word_count, [&] { return random.below(std::size_t{1} << 25U); });
      std::vector<std::uint32_t> expected;
      std::vector<std::uint32_t> expected_ends(word_count);
      for (std::uint32_t bit = 0; bit < word_count * kWordBits; ++bit) {
        // One full word among sparse ones, too.
        if (random.unit() < density || (word_count % 2 == 1 && bit / kWordBits == 30)) {
          set_bit(words.data(), bit);
          expected.push_back(numbers[bit / kWordBits] * kWordBits + bit % kWordBits);
        }
        expected_ends[bit / kWordBits] = expected.size();
      }
      const Fenced<std::uint32_t> out(expected.size() + kKernelSlack);
      const Fenced<std::uint32_t> ends(word_count);
      const std::size_t count = table.expand_bits(words.data(), numbers.data(), word_count, out.data(), ends.data());
      ASSERT_EQ(list_of(out.data(), count), expected);
      ASSERT_EQ(list_of(ends.data(), word_count), expected_ends);
    }
  }
}

TEST_P(ListKernels, FewKeysAreSortedInPlaceOrElsewhere) {
  for (std::size_t count = 0; count <= kFewKeys; ++count) {
    const Fenced<Word> keys(count, [&] { return random.next(); });
    const Word ends[] = {0, ~Word{0}, Word{1} << 63U, (Word{1} << 63U) - 1};
    std::copy_n(ends, count / 2 % 5, keys.begin());
    std::vector<Word> expected = list_of(keys.data(), count);
    std::ranges::sort(expected);
    const Fenced<Word> out(count);
    table.sort_few(keys.data(), count, out.data());
    ASSERT_EQ(list_of(out.data(), count), expected);
    table.sort_few(keys.data(), count, keys.data());
    ASSERT_EQ(list_of(keys.data(), count), expected);
  }
}

TEST_P(ListKernels, RangesAreUnsignedInclusiveAndMayWrap) {
  check_within(table.within8);
  check_within(table.within16);
}

TEST_P(ListKernels, InsertionKeepsTheSmallestKeysInOrder) {
  // Keys from the whole range, then keys that tie often, on both sides of the sign bit and at both ends.
  const Word centres[] = {2, Word{1} << 32U, Word{1} << 63U, ~Word{0} - 2};
  for (const bool ties : {false, true}) {
    const auto key = [&] { return ties ? centres[random.below(4)] + random.below(5) - 2 : random.next(); };
    for (const std::size_t size : {0, 8, 16, 24, 32, 40, 48, 56, 64, 72, 128, 136, 520, 4096}) {
      for (std::size_t count = 0; count <= kMostRows; ++count) {
        const Fenced<Word> sorted(size, [&] { return random.below(3) < count % 4 ? key() : ~Word{0}; });
        std::ranges::sort(sorted);
        const Fenced<Word> keys(count, key);
        std::size_t below = 0;
        while (below < size && std::ranges::all_of(keys, [&](Word one) { return sorted[below] < one; })) ++below;
        std::vector<Word> expected = list_of(sorted.data(), size);
        expected.insert(expected.end(), keys.begin(), keys.end());
        std::ranges::sort(expected);
        expected.resize(size);
        std::vector<Word> merged = list_of(sorted.data(), size);
        ASSERT_EQ(merge_into_long(merged, {keys.data(), count}), below) << count << " into " << size;
        ASSERT_EQ(merged, expected);
        ASSERT_EQ(table.insert_sorted(sorted.data(), size, keys.data(), count), below) << count << " into " << size;
        ASSERT_EQ(list_of(sorted.data(), size), expected);
      }
    }
  }
}

}  // namespace
}  // namespace favor
