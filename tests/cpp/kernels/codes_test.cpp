// The kernels on codes. Each test keeps plain rows of levels, packs them as kernels.h says, and sums them itself.
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <map>

#include "kernels/fixture.h"

namespace favor {
namespace {

constexpr std::size_t kCodeSizes[] = {128, 256, 384, 512, 640, 1024, 3072, 16384};

// The extremes are where narrow sums overflow.
enum class Fill : std::uint8_t { kRandom, kHighest, kLowest };
constexpr Fill kFills[] = {Fill::kRandom, Fill::kHighest, Fill::kLowest};

// A query of bytes, rows of levels from 0 to `top`, and each row's product with the query.
struct Products {
  Products(std::size_t size, std::size_t row_count, std::size_t top, Fill fill, Random& random)
      : query(size, [&] { return fill == Fill::kRandom ? random.next() : (fill == Fill::kHighest ? 127 : 128); }),
        levels(row_count * size, [&] { return fill == Fill::kRandom ? random.below(top + 1) : top; }),
        expected(row_count) {
    for (std::size_t row = 0; row < row_count; ++row) {
      for (std::size_t i = 0; i < size; ++i) expected[row] += query[i] * levels[row * size + i];
    }
  }

  void pack_nibbles(std::span<std::uint8_t> codes) const {
    for (std::size_t i = 0; i < levels.size(); ++i) codes[i / 128 * 64 + i % 64] |= levels[i] << (i % 128 < 64 ? 0 : 4);
  }

  void pack_tiles(std::span<std::uint8_t> tiles) const {
    std::uint8_t* next = tiles.data();
    for (std::size_t first = 0; first < expected.size(); first += kTileRows) {
      for (std::size_t i = 0; i < query.size(); i += 4) {
        for (std::size_t row = first; row < first + kTileRows; ++row) {
          next = std::copy_n(&levels[row * query.size() + i], 4, next);
        }
      }
    }
  }

  Fenced<std::int8_t> query;
  Fenced<std::uint8_t> levels;
  std::vector<std::int32_t> expected;
};

// Lists with room for `count` rows and the slack, and no more.
struct Scored {
  explicit Scored(std::size_t count) : rows(count + kKernelSlack), scores(rows.size()), errors(rows.size()) {}
  [[nodiscard]] ScoredRows lists() const { return {rows.data(), scores.data(), errors.data()}; }

  Fenced<std::uint32_t> rows;
  Fenced<float> scores, errors;
};

class CodeKernels : public KernelTest {
 protected:
  auto row_numbers() {
    return [this] { return random.below(4) == 0 ? kMostRows - 1 : random.below(kMostRows); };
  }
  auto any_bits() {
    return [this] { return random.below(4) == 0 ? ~Word{0} : random.next(); };
  }
  auto table_entries(std::size_t size, Fill fill) {
    return [this, fill, top = std::min<std::size_t>(127, 65535 / (size / 4))] {
      return fill == Fill::kRandom ? random.below(top + 1) : (fill == Fill::kHighest ? top : 0);
    };
  }
  auto any_float() {
    return [this] { return std::bit_cast<float>(static_cast<std::uint32_t>(any_bits()())); };
  }
  template <class Check>
  void for_each_size_and_fill(Check check) {
    for (const std::size_t size : kCodeSizes) {
      for (const Fill fill : kFills) {
        SCOPED_TRACE("size " + std::to_string(size) + ", fill " + std::to_string(static_cast<int>(fill)));
        ASSERT_NO_FATAL_FAILURE(check(size, fill));
      }
    }
  }
};
INSTANTIATE_TEST_SUITE_P(Each, CodeKernels, testing::ValuesIn(every_table()), table_name);

template <class T>
Upcoming<T> all_of(const Fenced<T>& items) {
  return {items.data(), items.data() + items.size()};
}

TEST_P(CodeKernels, NibbleProductsAreExactAndRowsAtTheLimitAreKept) {
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    const Products products(size, kMostRows, 15, fill, random);
    const Fenced<std::uint8_t> codes(kMostRows * size / 2);
    products.pack_nibbles(codes);
    const Fenced<RowFactors> factors(kMostRows, [] { return RowFactors{0, 1}; });
    const NibbleQuery query{products.query.data(), size, {0, -1, 0, 0, 4}};  // the score is the product, the error 2
    for (std::size_t count = 0; count <= kMostRows; ++count) {
      const Fenced<std::uint32_t> rows(count, row_numbers());
      const Fenced<std::uint32_t> next(random.below(2 * kMostRows), row_numbers());
      const float limit = count % 5 == 0 ? kInfinity : static_cast<float>(products.expected[rows[count / 2]]) - 2;
      std::vector<std::uint32_t> near;
      for (const std::uint32_t row : rows) {
        if (static_cast<float>(products.expected[row]) - 2 <= limit) near.push_back(row);
      }
      const Scored out(near.size());
      const std::size_t kept = table.score_nibbles(query, {codes.data(), factors.data()}, rows.data(), count, limit,
                                                   out.lists(), all_of(next));
      ASSERT_EQ(list_of(out.rows.data(), kept), near);
      for (std::size_t i = 0; i < kept; ++i) {
        ASSERT_EQ(out.scores[i], static_cast<float>(products.expected[near[i]]));
        ASSERT_EQ(out.errors[i], 2);
      }
    }
  });
}

TEST_P(CodeKernels, NibbleScoresAndErrorsFollowTheFormula) {
  for (const std::size_t size : {128, 384}) {
    const Products products(size, kMostRows, 15, Fill::kRandom, random);
    const Fenced<std::uint8_t> codes(kMostRows * size / 2);
    products.pack_nibbles(codes);
    const Fenced<RowFactors> factors(kMostRows, [&] { return RowFactors{between(-30, 30), between(0.1, 2)}; });
    const NibbleQuery query{products.query.data(), size, {3, 0.001F, -1.5F, 0.7F, 0.9F}};
    const Fenced<std::uint32_t> rows(5 * kMostRows, row_numbers());
    for (const float limit : {kInfinity, 1.0F, -kInfinity}) {
      const Scored out(rows.size());
      const std::size_t kept =
          table.score_nibbles(query, {codes.data(), factors.data()}, rows.data(), rows.size(), limit, out.lists(), {});
      std::size_t next = 0;
      for (const std::uint32_t row : rows) {
        const auto [offset, scale] = factors[row];
        const double score = 3.0 + offset - scale * (products.expected[row] * 0.001 - 1.5);
        const double error = scale * std::sqrt(0.7 * std::max(score, 0.0) + 0.9);
        if (score - error > limit) continue;
        ASSERT_EQ(out.rows[next], row);
        ASSERT_NEAR(out.scores[next], score, 1e-4);
        ASSERT_NEAR(out.errors[next++], error, 1e-4);
      }
      ASSERT_EQ(kept, next);
    }
  }
}

TEST_P(CodeKernels, ByteProductsAreExact) {
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    const Products products(size, kMostRows, 127, fill, random);
    for (std::size_t count = 0; count <= kMostRows; ++count) {
      const Fenced<std::uint32_t> rows(count, row_numbers());
      const Fenced<std::int32_t> out(count);
      table.byte_products(products.query.data(), products.levels.data(), size, rows.data(), count, out.data());
      for (std::size_t i = 0; i < count; ++i) ASSERT_EQ(out[i], products.expected[rows[i]]) << i << " of " << count;
    }
  });
}

TEST_P(CodeKernels, ATileOfQueriesGetsTheLowestScoresThatEachWouldAlone) {
  for (const std::size_t size : {128, 384}) {
    for (std::size_t count = 1; count < 15; ++count) {
      const Fenced<std::uint8_t> codes(count * size / 2, [&] { return static_cast<std::uint8_t>(random.next()); });
      const Fenced<RowFactors> factors(count, [&] { return RowFactors{floats(-100, 100)(), floats(0.5, 2)()}; });
      const Fenced<std::int8_t> tile(kTileRows * size,
                                     [&] { return static_cast<std::int8_t>(random.below(255) - 127); });
      const Fenced<float> steps(kTileRows, floats(0.5, 2));
      const Fenced<float> shifts(kTileRows, floats(-100, 100));
      const Fenced<float> out(kTileRows);
      table.lowest_scores({tile.data(), size, steps.data(), shifts.data()}, {codes.data(), factors.data()}, count,
                          out.data());
      for (std::size_t query = 0; query < kTileRows; ++query) {
        std::vector<std::int8_t> own(size);
        for (std::size_t i = 0; i < size; ++i) own[i] = tile[(i / 4 * kTileRows + query) * 4 + i % 4];
        float lowest = HUGE_VALF;
        for (std::uint32_t row = 0; row < count; ++row) {
          std::array<std::uint32_t, kKernelSlack + 1> kept{};
          std::array<float, kKernelSlack + 1> scores{};
          std::array<float, kKernelSlack + 1> errors{};
          kScalarKernels.score_nibbles({own.data(), size, {0, steps[query], shifts[query], 0, 0}},
                                       {codes.data(), factors.data()}, &row, 1, HUGE_VALF,
                                       {kept.data(), scores.data(), errors.data()}, {});
          lowest = std::min(lowest, scores[0]);
        }
        ASSERT_NEAR(out[query], lowest, 0.05) << size << ", " << count;
      }
    }
  }
}

TEST_P(CodeKernels, TileScoresFollowTheFormula) {
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    const std::size_t most_tiles = size <= 384 ? 40 : 9;
    const std::size_t row_count = most_tiles * kTileRows;
    const Products products(size, row_count, 127, fill, random);
    const Fenced<std::uint8_t> tiles(row_count * size);
    products.pack_tiles(tiles);
    const Fenced<float> offsets(row_count, floats(-100, 100));
    const Fenced<float> scales(row_count, floats(0.5, 2));
    const TileQuery query{products.query.data(), size, 7, 0.75F, -20};
    for (std::size_t tile_count = 0; tile_count <= most_tiles; ++tile_count) {
      const std::size_t count = tile_count * kTileRows;
      const Fenced<float> out(count);
      table.score_tiles(query, tiles.tail(count * size), offsets.tail(count), scales.tail(count), tile_count,
                        out.data());
      for (std::size_t i = 0, row = row_count - count; i < count; ++i, ++row) {
        const double expected = 7.0 + offsets[row] - scales[row] * (products.expected[row] * 0.75 - 20);
        ASSERT_NEAR(out[i], expected, 1e-4 + 4e-7 * std::abs(expected)) << i << " of " << count;
      }
    }
  });
}

TEST_P(CodeKernels, NearPairsAreThoseBelowEitherLimit) {
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    constexpr std::size_t kTiles = 7;
    constexpr std::size_t kRows = kTiles * kTileRows;
    const Products products(size, kRows, 127, fill, random);
    const Fenced<std::uint8_t> tiles(kRows * size);
    products.pack_tiles(tiles);
    // Whole numbers and powers of two, so that every score is rounded in just one way.
    const Fenced<float> offsets(kRows, [&] { return static_cast<float>(random.below(100)); });
    const Fenced<float> scales(kRows, [&] { return random.below(2) == 0 ? 1.0F : 0.5F; });
    std::array<PairedRow, kPairedRows> own{};
    const auto score = [&](std::size_t at, std::size_t row) {
      return own[at].offset + offsets[row] -
             2 * scales[row] * static_cast<float>(products.expected[row] + own[at].correction);
    };
    for (std::size_t at = 0; at < kPairedRows; ++at) {
      own[at] = {products.query.data(), static_cast<std::int32_t>(random.below(1000)), static_cast<float>(at), 2, 0};
      own[at].limit = score(at, random.below(kRows));
    }
    const Fenced<float> limits(kRows, [&] { return score(0, random.below(kRows)); });
    for (std::size_t tile_count = 0; tile_count <= kTiles; ++tile_count) {
      const std::size_t count = tile_count * kTileRows;
      std::map<std::uint32_t, float> expected;
      for (std::uint32_t pair = 0; pair < count * kPairedRows; ++pair) {
        const std::size_t at = pair % kPairedRows;
        const std::size_t row = kRows - count + pair / kPairedRows;
        if (score(at, row) < std::max(own[at].limit, limits[row])) expected[pair] = score(at, row);
      }
      const Fenced<std::uint32_t> pairs(expected.size() + kKernelSlack);
      const Fenced<float> scores(expected.size() + kKernelSlack);
      ASSERT_EQ(table.near_pairs(own.data(), size, {tiles.tail(count * size), offsets.tail(count), scales.tail(count)},
                                 limits.tail(count), tile_count, pairs.data(), scores.data()),
                expected.size());
      std::map<std::uint32_t, float> found;
      for (std::size_t at = 0; at < expected.size(); ++at) found[pairs[at]] = scores[at];
      ASSERT_EQ(found, expected);
    }
  });
}

TEST_P(CodeKernels, NibbleTilesGiveEachRowsScoreLessItsError) {
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    constexpr std::size_t kTiles = 7;
    constexpr std::size_t kRows = kTiles * kTileRows;
    const Products products(size, kRows, 15, fill, random);
    std::vector<std::uint8_t> codes(kRows * size / 2);
    products.pack_nibbles(codes);
    const Fenced<std::uint8_t> tiles(codes.size());
    for (std::size_t i = 0; i < codes.size(); ++i) {
      const std::size_t row = i / (size / 2);
      const std::size_t at = i % (size / 2);
      tiles[(row / 16 * size / 2 + at / 4 * 4) * 16 + row % 16 * 4 + at % 4] = codes[i];
    }
    // Each offset all but cancels its row's product, so that every figure is exact and a product off by one shows.
    const Fenced<float> offsets(kRows);
    const Fenced<float> scales(kRows, [] { return 1.0F; });
    for (std::size_t row = 0; row < kRows; ++row) {
      const int rounded = products.expected[row] / 4 * 4;
      offsets[row] = static_cast<float>(rounded) + 4 * static_cast<float>(random.below(5));
    }
    const NibbleQuery query{products.query.data(), size, {0, 1, 0, 0, 9}};
    for (std::size_t tile_count = 0; tile_count <= kTiles && size <= 3072; ++tile_count) {
      const Fenced<float> out(tile_count * kTileRows);
      table.score_nibble_tiles(query, {tiles.data(), offsets.data(), scales.data()}, tile_count, out.data());
      for (std::size_t row = 0; row < out.size(); ++row) {
        ASSERT_EQ(out[row], double{offsets[row]} - products.expected[row] - 3) << row << " of " << out.size();
      }
    }
  });
}

std::size_t block_bytes(std::size_t size) { return 4 * size + 4 * kSignBlockRows; }

// Fills `blocks` with random rows and returns their scores, which are exact in a float and multiples of a quarter.
std::vector<float> pack_signs(const SignBlockQuery& query, std::span<std::uint8_t> blocks, Random& random) {
  std::vector<float> scores(blocks.size() / block_bytes(query.size) * kSignBlockRows);
  for (std::size_t row = 0; row < scores.size(); ++row) {
    std::uint8_t* block = &blocks[row / kSignBlockRows * block_bytes(query.size)];
    int sum = 0;
    for (std::size_t group = 0; group < query.size / 4; ++group) {
      const std::size_t signs = random.below(16);
      block[16 * group + row % 16] |= signs << (row % kSignBlockRows < 16 ? 0 : 4);
      sum += query.table[16 * group + signs];
    }
    const float offset = static_cast<float>(random.below(256)) - 128;
    const float scale = 0.5F * static_cast<float>(1 + random.below(4));
    const std::uint32_t factors = std::bit_cast<std::uint32_t>(offset) | std::bit_cast<std::uint32_t>(scale) >> 16U;
    std::memcpy(block + 4 * query.size + 4 * (row % kSignBlockRows), &factors, 4);
    scores[row] = offset - scale * (static_cast<float>(sum) * query.step + query.shift);
  }
  return scores;
}

TEST_P(CodeKernels, TheScreenListsTheMaskedRowsStrictlyBelowTheLimit) {
  constexpr std::size_t kWords = 5;
  constexpr std::uint32_t kFirstRow = 0x7fffff00;
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    const Fenced<std::uint8_t> entries(4 * size, table_entries(size, fill));
    SignBlockQuery query{entries.data(), size, 0.5F, -3, 0};
    const Fenced<std::uint8_t> blocks(2 * kWords * block_bytes(size));
    const std::vector<float> scores = pack_signs(query, blocks, random);
    for (std::size_t round = 0; round < 36; ++round) {
      const Fenced<Word> mask(round % (kWords + 1), [&] { return any_bits()() >> random.below(2) * random.below(64); });
      query.limit = scores[random.below(kWordBits)] + 0.25F * static_cast<float>(random.below(2));
      std::vector<std::uint32_t> passing;
      for (std::uint32_t row = 0; row < mask.size() * kWordBits; ++row) {
        if (test_bit(mask.data(), row) && scores[row] < query.limit) passing.push_back(kFirstRow + row);
      }
      const Fenced<std::uint32_t> out(passing.size() + kKernelSlack);
      const std::size_t kept =
          table.screen_signs(query, blocks.data(), mask.data(), mask.size(), kFirstRow, out.data(), all_of(blocks));
      ASSERT_EQ(list_of(out.data(), kept), passing);
    }
  });
}

TEST_P(CodeKernels, SignsFollowTheFormulaAndScoreAlikeByRowAndByTile) {
  constexpr std::size_t kRows = 2 * kSignBlockRows;
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    const std::size_t row_bytes = size / 8 + sizeof(RowFactors);
    const Fenced<std::uint8_t> entries(4 * size, table_entries(size, fill));
    const Fenced<std::uint8_t> codes(kRows * row_bytes);
    const Fenced<std::uint8_t> tiles(kRows * size / 8);
    const Fenced<float> offsets(kRows, floats(-30, 3000));
    const Fenced<float> scales(kRows, floats(0.1, 2));
    const Fenced<float> by_tile(kRows);
    std::vector<int> sums(kRows);
    for (std::size_t row = 0; row < kRows; ++row) {
      for (std::size_t group = 0; group < size / 4; ++group) {
        const std::size_t signs = random.below(16);
        codes[row * row_bytes + group / 2] |= signs << (group % 2 * 4);
        tiles[row / 32 * 4 * size + 16 * group + row % 16] |= signs << (row % 32 / 16 * 4);
        sums[row] += entries[16 * group + signs];
      }
      const RowFactors factors{offsets[row], scales[row]};
      std::memcpy(&codes[row * row_bytes + size / 8], &factors, sizeof(factors));
    }
    const SignRowQuery query{entries.data(), size, row_bytes, {3, 0.125F, -1.5F, 0.7F, 0.9F}};
    table.score_sign_tiles(query, {tiles.data(), offsets.data(), scales.data()}, 2, by_tile.data());
    for (std::size_t row = 0; row < kRows; ++row) {
      const double score = 3.0 + offsets[row] - scales[row] * (sums[row] * 0.125 - 1.5);
      ASSERT_NEAR(by_tile[row], score - scales[row] * std::sqrt(0.7 * std::max(score, 0.0) + 0.9), 0.01);
    }
    for (const std::size_t count : {0, 1, 15, 16, 33, 63, 64, 65, 200}) {
      const Fenced<std::uint32_t> rows(count, [&] { return random.below(4) == 0 ? kRows - 1 : random.below(kRows); });
      const Fenced<float> out(count);
      const Fenced<std::uint32_t> next(random.below(100), [&] { return random.below(kRows); });
      table.score_sign_rows(query, codes.data(), rows.data(), count, out.data(), all_of(next));
      for (std::size_t i = 0; i < count; ++i) ASSERT_EQ(out[i], by_tile[rows[i]]) << i << " of " << count;
    }
  });
}

TEST_P(CodeKernels, TheScreenDoesNotReadABlockWithNoRowInTheMask) {
  const Fenced<std::uint8_t> entries(4 * kCodeUnit);
  const Fenced<std::uint8_t> block(block_bytes(kCodeUnit));
  const Word mask[] = {0x80000001, 0};
  const Fenced<std::uint32_t> out(2 + kKernelSlack);
  const std::size_t kept =
      table.screen_signs({entries.data(), kCodeUnit, 1, 0, 1}, block.data(), mask, 2, 0, out.data(), {});
  EXPECT_EQ(list_of(out.data(), kept), (std::vector<std::uint32_t>{0, 31}));
}

TEST_P(CodeKernels, DamagedCodesAndFactorsNeverListARowThatWasNotAskedFor) {
  for (const std::size_t size : kCodeSizes) {
    const Fenced<std::int8_t> bytes(size, any_bits());
    const Fenced<std::uint8_t> codes(kMostRows * size / 2, any_bits());
    const Fenced<RowFactors> factors(kMostRows, [&] { return RowFactors{any_float()(), any_float()()}; });
    const Fenced<std::uint32_t> rows(kMostRows - 3, [&] { return random.below(kMostRows / 2) * 2 + 1; });
    const Scored out(rows.size());
    std::size_t kept = table.score_nibbles({bytes.data(), size, {1, 1, 1, 1, 1}}, {codes.data(), factors.data()},
                                           rows.data(), rows.size(), kInfinity, out.lists(), {});
    ASSERT_LE(kept, rows.size());
    for (std::size_t i = 0; i < kept; ++i) {
      ASSERT_EQ(out.rows[i] % 2, 1U);
      ASSERT_FALSE(std::isnan(out.scores[i]) || std::isnan(out.errors[i]));
    }

    const Fenced<std::uint8_t> entries(4 * size, any_bits());
    const Fenced<std::uint8_t> blocks(2 * block_bytes(size), any_bits());
    const Word odd_rows = 0xaaaaaaaaaaaaaaaa;
    kept = table.screen_signs({entries.data(), size, 1, 1, kInfinity}, blocks.data(), &odd_rows, 1, 0, out.rows.data(),
                              {});
    ASSERT_LE(kept, kWordBits / 2);
    for (std::size_t i = 0; i < kept; ++i) ASSERT_EQ(out.rows[i] % 2, 1U);
  }
}

TEST_P(CodeKernels, DamagedLevelsSpoilOnlyTheirOwnRows) {
  for_each_size_and_fill([&](std::size_t size, Fill fill) {
    const Products products(size, kTileRows, 127, fill, random);
    std::fill_n(products.levels.begin(), size, 255);
    const std::uint32_t rows[] = {0, 1};
    std::int32_t sums[2] = {};
    table.byte_products(products.query.data(), products.levels.data(), size, rows, 2, sums);
    ASSERT_EQ(sums[1], products.expected[1]);

    const Fenced<std::uint8_t> tile(kTileRows * size);
    products.pack_tiles(tile);
    const Fenced<float> offsets(kTileRows, any_float());
    const Fenced<float> scales(kTileRows, any_float());
    offsets[1] = 0;
    scales[1] = -1;
    const Fenced<float> out(kTileRows);
    table.score_tiles({products.query.data(), size, 0, 1, 0}, tile.data(), offsets.data(), scales.data(), 1,
                      out.data());
    ASSERT_EQ(out[1], static_cast<float>(products.expected[1]));
  });
}

}  // namespace
}  // namespace favor
