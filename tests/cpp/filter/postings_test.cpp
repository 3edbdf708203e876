// Conditions that are answered from posting lists and bitmaps, against plain loops over the values.
#include <algorithm>
#include <cmath>
#include <set>

#include "columns/key_bitmaps.h"
#include "columns/posting_bitmap.h"
#include "favor/error.h"
#include "filter/fixture.h"

namespace favor {
namespace {

// A few keys are on most rows, and most keys on a few.
std::int64_t skewed_below(Random& random, std::size_t bound) {
  return static_cast<std::int64_t>(std::pow(static_cast<double>(bound), random.unit())) - 1;
}

List keys_in(const Value& value) {
  if (const auto* list = value.get_if<List>()) return *list;
  return value.missing() ? List() : List{value};
}

// `one` has a key or none, `few` up to five, and `wide` so many distinct ones that they share their ordinals.
struct Tagged {
  explicit Tagged(std::size_t rows) : random(rows) {
    const auto tags = [&] {
      List list(random.below(6));
      for (Value& tag : list) tag = skewed_below(random, 5000);
      return list;
    };
    attributes = {
        attribute_of("one", rows, [&] { return random.below(9) == 0 ? Value() : Value(skewed_below(random, 900)); }),
        attribute_of("few", rows, tags),
        attribute_of("wide", rows, [&] { return List{integer_below(random, 1000000), skewed_below(random, 50)}; })};
    table = table_of(schema, attributes);
  }

  // One to a few hundred of the keys that rows have.
  List some_keys(const Attribute& column) {
    List keys;
    for (auto left = pick<std::size_t>(random, {1, 1, 2, 20, 300}); keys.size() < left;) {
      const List own = keys_in(column.values[random.below(table.size())]);
      if (!own.empty()) keys.push_back(own[random.below(own.size())]);
    }
    return keys;
  }

  [[nodiscard]] static std::vector<bool> has_any(const Attribute& column, const List& keys) {
    std::set<std::int64_t> wanted;
    for (const Value& key : keys) wanted.insert(*key.get_if<std::int64_t>());
    std::vector<bool> found;
    found.reserve(column.values.size());
    for (const Value& value : column.values) {
      found.push_back(std::ranges::any_of(
          keys_in(value), [&](const Value& key) { return wanted.contains(*key.get_if<std::int64_t>()); }));
    }
    return found;
  }

  Random random;
  Schema schema;
  Attributes attributes;
  Table table;
};

TEST(Postings, GiveTheRowsThatTheValuesDo) {
  for (const auto& [rows, trials] : {std::pair<std::size_t, int>{3000, 150}, {kWideRows, 30}}) {
    Tagged world(rows);
    const Table patched = by_patches(world.table, world.schema);
    Judge judge;
    for (int trial = 0; trial < trials; ++trial) {
      std::array<Document, 2> sides;
      std::array<std::vector<bool>, 2> passes;
      for (std::size_t side = 0; side < 2; ++side) {
        const Attribute& column = world.attributes[world.random.below(3)];
        const List keys = world.some_keys(column);
        const bool negated = world.random.below(3) == 0;
        sides[side] = {{column.name, Document{{negated ? "$nin" : "$in", keys}}}};
        passes[side] = Tagged::has_any(column, keys);
        if (negated) passes[side].flip();
      }
      const bool both = trial % 2 == 0;
      RowList expected;
      for (RowId row = 0; row < rows; ++row) {
        if (both ? passes[0][row] && passes[1][row] : passes[0][row] || passes[1][row]) expected.push_back(row);
      }
      const Filter filter = Filter::from_dict({{both ? "$and" : "$or", List{sides[0], sides[1]}}});
      ASSERT_TRUE(judge.agrees(trial % 3 == 0 ? patched : world.table, world.schema, filter, expected)) << trial;
    }
    EXPECT_GT(judge.telling_rate(), 0.7);
  }
}

TEST(Postings, WhatAColumnBuildsIsBounded) {
  constexpr std::size_t kRows = 20000;
  Random random(1);
  Schema schema;
  // Each of 600 keys is on a thirtieth of the rows.
  const auto tags = [&] {
    List list(20);
    for (Value& tag : list) tag = integer_below(random, 600);
    return list;
  };
  const Table table = table_of(schema, {attribute_of("tags", kRows, tags)});
  EXPECT_EQ(table.built_bytes(), 0U);
  for (std::int64_t key = 0; key < 600; ++key) {
    const auto matches = FilterCache().matches(table, schema, Filter::parse("tags = :key", {{"key", key}}), 1);
    Word first = 0;
    matches->mask(0, 1, &first);
  }
  EXPECT_EQ(table.built_bytes(), kMostFrequentKeys * words_for(kRows) * sizeof(Word));
}

TEST(PostingBitmap, IsTheUnionOfItsListsOnEveryPage) {
  constexpr std::size_t kRows = 2'500'003;
  Random random(1);
  std::vector<RowList> lists(5);
  std::vector<Word> expected(words_for(kRows));
  for (std::size_t list = 1; list < lists.size(); ++list) {
    for (RowId row = 0; row < kRows; row += 1 + random.below(std::size_t{1} << (5 * list))) lists[list].push_back(row);
    if (lists[list].back() != kRows - 1) lists[list].push_back(kRows - 1);
    for (const RowId row : lists[list]) set_bit(expected.data(), row);
  }
  const PostingBitmap bitmap({lists.begin(), lists.end()}, kRows);
  for (const std::size_t word : random.permutation(expected.size())) ASSERT_EQ(bitmap.word(word), expected[word]);
}

TEST(Postings, NeverCrashOnADamagedTable) {
  Tagged world(2000);
  const std::vector<std::byte> intact = encoded(world.table);
  int opened = 0;
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<std::byte> bytes = intact;
    for (int change = 0; change < 30; ++change) damage(bytes, world.random);
    try {
      const Table table = decoded(bytes);
      for (const char* text :
           {"few IN (0, 1, 900, 77)", "one IN (0, 5, 400) AND NOT few = 2", "wide = 3 OR few = 40"}) {
        const auto matches = FilterCache().matches(table, world.schema, Filter::parse(text), 1);
        std::vector<Word> words(words_for(table.size()));
        matches->mask(0, words.size(), words.data());
        const RowList rows = rows_of(*matches);
        ASSERT_TRUE(rows.empty() || rows.back() < table.size()) << text;
      }
      ++opened;
    } catch (const Corrupt&) {
      continue;
    }
  }
  EXPECT_GT(opened, 50);
}

TEST(FilterCache, ABitmapOutlivesPatchesAndStaysRight) {
  constexpr std::size_t kRows = 20000;
  Random random(1);
  Schema schema;
  Attribute digits = attribute_of("n", kRows, [&] { return integer_below(random, 10); });
  Table table = table_of(schema, {digits});
  FilterCache cache;
  for (const std::int64_t bound : {1, 7}) {
    const Filter filter = Filter::parse("n < :bound", {{"bound", bound}});
    ASSERT_NE(cache.matches(table, schema, filter, kManyQueries)->bitmap(), nullptr);
    for (int round = 0; round < 20; ++round) {
      const auto row = static_cast<RowId>(random.below(kRows));
      digits.values[row] = integer_below(random, 10);
      table = table.patched(std::vector{ColumnPatches{schema.find("n"), {{row, digits.values[row]}}}});
      RowList expected;
      for (RowId at = 0; at < kRows; ++at) {
        if (*digits.values[at].get_if<std::int64_t>() < bound) expected.push_back(at);
      }
      const auto matches = cache.matches(table, schema, filter, 1);
      ASSERT_NE(matches->bitmap(), nullptr) << round;
      ASSERT_EQ(rows_of(*matches), expected);
      ASSERT_TRUE(std::ranges::all_of(expected, [&](RowId at) { return test_bit(matches->bitmap(), at); }));
    }
  }
}

}  // namespace
}  // namespace favor
