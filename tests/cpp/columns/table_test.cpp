#include "columns/table.h"

#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <map>
#include <set>

#include "columns/column.h"
#include "columns/fixture.h"
#include "favor/error.h"

namespace favor {
namespace {

constexpr std::int64_t kLeast = std::numeric_limits<std::int64_t>::min();
constexpr std::int64_t kGreatest = std::numeric_limits<std::int64_t>::max();
// More distinct values than 16-bit ordinals can tell apart, even with some missing.
constexpr std::size_t kWideRows = 90000;

// A column of each type and each way of storing it, with values missing.
Attributes every_kind(std::size_t rows, Random& random) {
  Attributes attributes;
  const auto add = [&](const char* name, const std::function<Value()>& make) {
    attributes.push_back(attribute_of(name, rows, [&] { return random.below(10) == 0 ? Value() : make(); }));
  };
  const auto list_of_some = [&](const std::function<Value()>& make) {
    List list(random.below(4));
    for (Value& element : list) element = random.below(20) == 0 ? Value() : make();
    return list;
  };
  const auto any_integer = [&] { return pick(random, {kLeast, kGreatest, std::int64_t{0}}); };
  const auto text = [&] {
    return std::string(random.below(12), pick(random, {'\0', 'a', '\xFF'})) + std::to_string(random.below(rows * 9));
  };
  add("flag", [&] { return random.below(2) == 0; });
  add("small", [&] { return integer_below(random, 10) - 5; });
  add("medium", [&] { return integer_below(random, 1000); });
  add("large", [&] { return integer_below(random, 1U << 30U) - 77; });
  add("huge", [&] { return random.below(20) == 0 ? any_integer() : static_cast<std::int64_t>(random.next()); });
  add("real",
      [&] { return random.below(20) == 0 ? pick(random, {HUGE_VAL, -HUGE_VAL, 5e-324}) : random.unit() - 0.5; });
  add("single", [&] { return static_cast<double>(static_cast<float>(random.unit() - 0.5)); });
  add("text", text);
  add("time", [&] { return Timestamp{integer_below(random, std::size_t{1} << 50U) - 1000}; });
  add("texts", [&] { return list_of_some(text); });
  add("reals", [&] { return list_of_some([&] { return random.unit(); }); });
  add("empty", [] { return List(); });
  add("document", [&] {
    return Document{
        {"z", any_integer()}, {"a", {}}, {"", List{1.0, 1, true, Timestamp{-1}, List{Document{}}}}, {"z", text()}};
  });
  return attributes;
}

Value value_at(const Table& table, const Schema& schema, const std::string& name, std::size_t row) {
  const SchemaColumn* column = schema.find(name);
  return column == nullptr ? Value() : table.value(*column, static_cast<RowId>(row));
}

void expect_values(const Table& table, const Schema& schema, const Attributes& attributes,
                   std::span<const RowId> order) {
  ASSERT_EQ(table.size(), order.size());
  for (const Attribute& attribute : attributes) {
    for (std::size_t row = 0; row < order.size(); ++row) {
      ASSERT_TRUE(value_at(table, schema, attribute.name, row) == attribute.values[order[row]])
          << attribute.name << " " << row;
    }
  }
}

TEST(Table, ReturnsEveryValueAsGivenAfterBuildingDecodingAndGathering) {
  for (const std::size_t rows : {std::size_t{1}, std::size_t{64}, std::size_t{300}, kWideRows}) {
    Random random(rows);
    const Attributes attributes = every_kind(rows, random);
    const std::vector<RowId> order = random.permutation(rows);
    const std::vector<std::int64_t> ids(order.begin(), order.end());
    Schema schema;
    const Table plain = table_of(schema, ids, attributes);
    Work work(2);
    const Table shuffled = Table::build(schema, std::span(ids), attributes, order, work);
    const Table stored = decoded(encoded(shuffled));
    expect_values(stored, schema, attributes, order);

    std::vector<RowRef> references;
    references.reserve(rows);
    for (RowId row = 0; row < rows; ++row) references.push_back(row % 2 == 0 ? RowRef{0, order[row]} : RowRef{1, row});
    const std::vector<const Table*> sources = {&plain, &stored};
    EXPECT_TRUE(encoded(Table::gather(schema, sources, references, work)) == encoded(shuffled)) << rows;
  }
}

TEST(Table, ReturnsEveryValueThroughPatchesAndAfterMergingThem) {
  for (const std::size_t rows : {1, 64, 5000}) {
    Random random(rows);
    const Attributes attributes = every_kind(rows, random);
    Schema schema;
    const Table plain = table_of(schema, attributes);
    const Table patched = by_patches(plain, schema);
    std::vector<RowId> order(rows);
    std::iota(order.begin(), order.end(), RowId{0});
    expect_values(patched, schema, attributes, order);
    Work work(2);
    EXPECT_TRUE(encoded(patched.without_patches(schema, work)) == encoded(plain)) << rows;
  }
}

TEST(Table, KeepsFewPatchesHoweverManyAreMade) {
  constexpr RowId kRows = 20000;
  Schema schema;
  Table table = table_of(schema, {{"n", List(kRows, 0)}});
  for (RowId row = 0; row < kRows; row += 3) {
    const Patch patch{row, std::int64_t{row}};
    table = table.patched(std::vector{ColumnPatches{schema.find("n"), {patch}}});
    ASSERT_LE(table.column(0)->runs().size(), 5U);
  }
  for (RowId row = 0; row < kRows; ++row)
    ASSERT_TRUE(value_at(table, schema, "n", row) == Value(std::int64_t{row % 3 == 0 ? row : 0}));
}

TEST(Table, KeepsTheSignOfZeroAndTakesNanAsMissing) {
  Schema schema;
  const Table table = table_of(schema, {{"x", {-0.0, 0.0, std::nan("")}}});
  EXPECT_TRUE(std::signbit(*value_at(table, schema, "x", 0).get_if<double>()));
  EXPECT_FALSE(std::signbit(*value_at(table, schema, "x", 1).get_if<double>()));
  EXPECT_TRUE(value_at(table, schema, "x", 2).missing());
}

template <class T>
void expect_ids_like_a_map(const std::vector<T>& ids, const std::vector<T>& others) {
  Schema schema;
  const Table table = decoded(encoded(table_of(schema, ids, {})));
  std::map<T, RowId> rows;
  for (RowId row = 0; row < ids.size(); ++row) rows[ids[row]] = row;
  std::size_t rank = 0;
  for (const auto& [id, row] : rows) {
    ASSERT_EQ(table.id(row), IdView(id));
    ASSERT_EQ(table.find(id), row);
    ASSERT_EQ(table.row_by_rank(rank), row);
    ASSERT_EQ(table.rank_after(id), ++rank);
  }
  for (const T& id : others) {
    EXPECT_EQ(table.find(id), rows.contains(id) ? rows[id] : kNoRow);
    EXPECT_EQ(table.rank_after(id), std::distance(rows.begin(), rows.upper_bound(id)));
  }
}

TEST(Table, FindsAndRanksIdsAsAMapDoes) {
  for (const std::size_t rows : {std::size_t{0}, std::size_t{1}, std::size_t{500}, kWideRows}) {
    std::vector<std::int64_t> integers;
    std::vector<std::string> strings;
    for (const RowId number : Random(rows).permutation(rows)) {
      integers.push_back(number == 7 ? kGreatest : std::int64_t{number} * 3 - 100);
      strings.push_back("a long shared start " + std::to_string(number));
    }
    expect_ids_like_a_map(integers, {kLeast, -101, -99, 50, 51, 1 << 30, kGreatest});
    expect_ids_like_a_map(strings, {"", "a long shared start 1x", "z"});
  }
  EXPECT_EQ(Table().size(), 0);
  EXPECT_EQ(Table().find(std::int64_t{0}), kNoRow);
}

TEST(Table, StaysValidWhenColumnsAreWidenedDroppedOrAddedAgain) {
  Schema schema;
  const Table old = table_of(schema, {{"n", {1, 2}}, {"gone", {"a", "b"}}, {"list", {List(), List{Value()}}}});
  schema.drop("gone");
  const Table young =
      table_of(schema, std::vector<std::int64_t>{5}, {{"n", {0.5}}, {"gone", {7}}, {"list", {Value(List{"x"})}}});
  const std::vector<const Table*> sources = {&old, &young};
  Work work(1);
  const Table both = Table::gather(schema, sources, std::vector<RowRef>{{0, 0}, {0, 1}, {1, 0}}, work);
  const Attributes expected = {
      {"n", {1.0, 2.0, 0.5}}, {"gone", {{}, {}, 7}}, {"list", {List(), List{Value()}, List{"x"}}}};
  expect_values(old, schema, expected, std::vector<RowId>{0, 1});
  expect_values(both, schema, expected, std::vector<RowId>{0, 1, 2});
}

TEST(Table, KnowsWhetherItsIntegersAreExactAsFloats) {
  constexpr std::int64_t kExactUpTo = std::int64_t{1} << 53U;
  Schema schema;
  const Table table = table_of(
      schema, {{"fits", {kExactUpTo, kLeast}}, {"odd", {1, kExactUpTo + 1}}, {"list", {List{1, kGreatest}, {}}}});
  EXPECT_TRUE(table.fits_float(schema.find("fits")->id));
  EXPECT_FALSE(table.fits_float(schema.find("odd")->id));
  EXPECT_FALSE(table.fits_float(schema.find("list")->id));
}

TEST(Table, TakesUnder42BytesARowForIdsABoolASmallIntegerAndAFloat) {
  constexpr std::size_t kRows = 1000000;
  Random random(1);
  std::vector<std::int64_t> ids(kRows);
  for (std::int64_t& id : ids) id = static_cast<std::int64_t>(random.next());
  Attributes attributes;
  attributes.push_back(attribute_of("flag", kRows, [&] { return random.below(2) == 0; }));
  attributes.push_back(attribute_of("digit", kRows, [&] { return integer_below(random, 10); }));
  attributes.push_back(attribute_of("real", kRows, [&] { return random.unit(); }));
  Schema schema;
  const Table table = table_of(schema, ids, attributes);
  const std::size_t bytes = encoded(table).size();
  EXPECT_LT(bytes, 42 * kRows);
  EXPECT_NEAR(table.bytes(), bytes, 4096);

  const std::span<const RowId> sample = table.sample();
  EXPECT_NEAR(sample.size(), kRows / 100.0, 64);
  EXPECT_EQ(std::set(sample.begin(), sample.end()).size(), sample.size());
  // Tenants that arrive in rotation are sampled evenly.
  for (const RowId period : {2, 10, 100}) {
    const auto hits = std::count_if(sample.begin(), sample.end(), [&](RowId row) { return row % period == 0; });
    const double expected = static_cast<double>(sample.size()) / period;
    EXPECT_NEAR(hits, expected, 4 * std::sqrt(expected));
  }
}

TEST(Table, StoresFloatsInFourBytesWhenThatIsExact) {
  Random random(1);
  const Attribute doubles = attribute_of("double", kWideRows, [&] { return random.unit() - 0.5; });
  const Attribute singles =
      attribute_of("single", kWideRows, [&] { return double{static_cast<float>(random.unit() - 0.5)}; });
  Schema schema;
  const Table table = table_of(schema, {doubles, singles});
  EXPECT_NEAR(table.column(0)->bytes() - table.column(1)->bytes(), 4.0 * kWideRows, 0.1 * kWideRows);
}

TEST(Table, RefusesBytesThatEndEarly) {
  Random random(1);
  Schema schema;
  const std::vector<std::byte> bytes = encoded(table_of(schema, every_kind(5, random)));
  for (std::size_t size = 0; size < bytes.size(); size += 7)
    EXPECT_THROW(decoded(std::span(bytes).first(size)), Corrupt);
}

TEST(Table, NeverCrashesOnDamagedBytes) {
  constexpr RowId kRows = 40;
  Random random(2);
  std::vector<std::string> ids;
  std::vector<RowRef> references;
  for (RowId row = 0; row < kRows; ++row) {
    ids.push_back(std::to_string(row));
    references.push_back({0, row});
  }
  Schema schema;
  const std::vector<std::byte> intact = encoded(table_of(schema, ids, every_kind(kRows, random)));
  std::size_t refused = 0;
  constexpr std::size_t kTrials = 3000;
  for (std::size_t trial = 0; trial < kTrials; ++trial) {
    std::vector<std::byte> bytes = intact;
    for (std::size_t left = 1 + trial % 4; left > 0; --left) damage(bytes, random);
    try {
      const Table table = decoded(bytes);
      for (RowId row = 0; row < kRows; ++row) {
        const RowId found = table.find(table.id(row));
        ASSERT_TRUE(found == kNoRow || found < table.size());
        ASSERT_LT(table.row_by_rank(row), table.size());
        for (const SchemaColumn& column : schema.columns()) static_cast<void>(table.value(column, row));
      }
      Work work(1);
      ASSERT_EQ(Table::gather(schema, std::vector{&table}, references, work).size(), kRows);
    } catch (const Corrupt&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 0);
  EXPECT_LT(refused, kTrials / 2);
}

}  // namespace
}  // namespace favor
