// The kernels that unpack postings, score them and sift their sums.
#include <bit>
#include <cmath>

#include "kernels/fixture.h"
#include "kernels/posting_kernels.h"

namespace favor {
namespace {

constexpr std::size_t kCounts[] = {1, 2, 7, 8, 9, 16, 17, 45, 127, 128};
constexpr std::size_t kBytesReadPast = 64;

class PostingKernelsTest : public KernelTest {
 protected:
  static std::size_t padded(std::size_t count) { return round_up(count, kKernelSlack); }

  // Calls `check(bytes, width, numbers)` for random bytes, whose numbers are read bit by bit.
  template <class Check>
  void for_each_packing(std::size_t widest, Check check) {
    for (std::size_t width = 0; width <= widest; ++width) {
      for (const std::size_t count : kCounts) {
        const Fenced<std::uint8_t> bytes(divide_up(count * width, 8) + kBytesReadPast, [&] { return random.next(); });
        std::vector<std::uint32_t> numbers(count);
        for (std::size_t bit = 0; bit < count * width; ++bit)
          numbers[bit / width] |= (std::uint32_t{bytes[bit / 8]} >> (bit % 8)) % 2 << (bit % width);
        ASSERT_NO_FATAL_FAILURE(check(bytes.data(), width, numbers)) << count << " of " << width << " bits";
      }
    }
  }

  const PostingKernels& postings = *table.postings;
};
INSTANTIATE_TEST_SUITE_P(Each, PostingKernelsTest, testing::ValuesIn(every_table()), table_name);

TEST_P(PostingKernelsTest, NumbersOfEveryWidthAreUnpacked) {
  for_each_packing(32, [&](const std::uint8_t* bytes, std::size_t width, const std::vector<std::uint32_t>& numbers) {
    const Fenced<std::uint32_t> out(padded(numbers.size()));
    postings.unpack(bytes, width, numbers.size(), out.data());
    ASSERT_EQ(list_of(out.data(), numbers.size()), numbers);
  });
}

TEST_P(PostingKernelsTest, GapsAreTheRowsSkipped) {
  for_each_packing(kWidestGaps, [&](const std::uint8_t* bytes, std::size_t width, std::vector<std::uint32_t> rows) {
    const auto least = static_cast<std::uint32_t>(random.below(2) * random.next());
    rows[0] += least;
    for (std::size_t at = 1; at < rows.size(); ++at) rows[at] += rows[at - 1] + 1;
    const Fenced<std::uint32_t> out(padded(rows.size()));
    postings.unpack_gaps(bytes, width, rows.size(), least, out.data());
    ASSERT_EQ(list_of(out.data(), rows.size()), rows);
  });
}

TEST_P(PostingKernelsTest, ScoresFollowTheFormulaWhateverTheirPlace) {
  const CountScoring scoring{7.5F, 0.3F, 0.013F};
  for (const std::size_t count : kCounts) {
    const Fenced<std::uint32_t> values(padded(count), [&] { return random.next() >> (32 + random.below(32)); });
    const Fenced<std::int32_t> lengths(padded(count), [&] { return random.below(5000); });
    const Fenced<float> out(padded(count));
    values[count - 1] = values[0];
    lengths[count - 1] = lengths[0];
    postings.score_counts(scoring, values.data(), lengths.data(), count, out.data());
    for (std::size_t at = 0; at < count; ++at) {
      const double own = values[at] % 0x80000000U + 1.0;
      const double expected = 7.5 * own / (own + 0.3 + 0.013 * lengths[at]);
      ASSERT_NEAR(out[at], expected, expected * 1e-6);
    }
    ASSERT_EQ(out[count - 1], out[0]);
  }
}

TEST_P(PostingKernelsTest, OneLengthIsSelectedUpToTheCount) {
  for (const std::size_t count : kCounts) {
    const Fenced<std::int32_t> lengths(padded(count), [&] { return 254 + random.below(3); });
    std::vector<std::uint32_t> expected;
    for (std::uint32_t at = 0; at < count; ++at) {
      if (lengths[at] == 255) expected.push_back(at);
    }
    const Fenced<std::uint32_t> out(expected.size() + kKernelSlack);
    ASSERT_EQ(list_of(out.data(), postings.select_length(lengths.data(), count, 255, out.data())), expected);
  }
}

TEST_P(PostingKernelsTest, MaximaAreOfColumnsWithAShortLastRow) {
  for (const std::size_t width : {kKernelSlack, 3 * kKernelSlack}) {
    for (const std::size_t count : kCounts) {
      const Fenced<double> sums(count, [&] { return 9 * random.unit(); });
      const Fenced<float> out(width, floats(-4, 0));
      std::vector<float> expected = list_of(out.data(), width);
      for (std::size_t at = 0; at < count; ++at)
        expected[at % width] = std::fmin(expected[at % width], static_cast<float>(-sums[at]));
      postings.negated_maxima(sums.data(), count, width, out.data());
      ASSERT_EQ(list_of(out.data(), width), expected);
    }
  }
}

TEST_P(PostingKernelsTest, SumsThatRoundToTheLimitAreTakenWholeAndAllAreCleared) {
  constexpr double kSums[] = {-0.0, -3, 1.99999, 2 - 1e-9, 2, 2 + 1e-9, 40};
  for (const std::size_t count : kCounts) {
    const Fenced<double> sums(padded(count), [&] { return kSums[random.below(std::size(kSums))]; });
    std::vector<std::uint32_t> places;
    std::vector<double> high;
    for (std::uint32_t at = 0; at < sums.size(); ++at) {
      if (sums[at] <= 1.99999) continue;
      places.push_back(at);
      high.push_back(sums[at]);
    }
    const Fenced<std::uint32_t> positions(places.size() + kKernelSlack);
    const Fenced<double> taken(positions.size());
    const std::size_t kept = postings.take_sums(sums.data(), sums.size(), 2, positions.data(), taken.data());
    ASSERT_EQ(list_of(positions.data(), kept), places);
    ASSERT_EQ(list_of(taken.data(), kept), high);
    ASSERT_TRUE(std::ranges::all_of(sums, [](double sum) { return sum == 0 && std::signbit(sum); }));
  }
}

}  // namespace
}  // namespace favor
