#include "columns/schema.h"

#include <gtest/gtest.h>

#include <cmath>

#include "columns/fixture.h"
#include "columns/value_encoding.h"
#include "favor/detail/iso_time.h"
#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

constexpr std::int64_t kInexact = (std::int64_t{1} << 53U) + 1;

// The type that column x gets from these batches, or the message that refuses one.
std::string outcome(const std::vector<List>& batches, bool stored_fit_float = true) {
  Schema schema;
  try {
    for (const List& values : batches)
      schema.admit({{"x", values}}, values.size(), [&](ColumnId) { return stored_fit_float; });
  } catch (const InvalidInput& error) {
    return error.what();
  }
  return schema.find("x") == nullptr ? "none" : std::string(name_of(schema.find("x")->type));
}

List one(Value value) {
  List list;
  list.push_back(std::move(value));
  return list;
}

Value nested(std::size_t depth) {
  Value value = 1;
  for (; depth > 0; --depth) value = Document{{"a", value}};
  return value;
}

TEST(Schema, AColumnTakesTheTypeOfItsFirstValue) {
  EXPECT_EQ(outcome({{Value(), std::nan("")}}), "none");
  EXPECT_EQ(outcome({{Value(), true}}), "bool");
  EXPECT_EQ(outcome({one(Timestamp{})}), "timestamp");
  EXPECT_EQ(outcome({one(Document{})}), "document");
  EXPECT_EQ(outcome({one(List{})}), "list");
  EXPECT_EQ(outcome({one(List{}), one(List{Value(), "a"})}), "list[string]");
}

TEST(Schema, IntegersAndFloatsMixOnlyIfNoValueChanges) {
  EXPECT_EQ(outcome({{1, 2}, {0.5, 3}}), "float64");
  EXPECT_EQ(outcome({{List{1, 2}, List{0.5, 3}}}), "list[float64]");
  EXPECT_EQ(outcome({{1, 2}, {3, std::nan("")}}, false), "int64");
  EXPECT_TRUE(outcome({{1, 2}, {3, 0.5}}, false).starts_with("column 'x', row 1: "));
  EXPECT_TRUE(outcome({{kInexact, 1, 0.5}}).starts_with("column 'x', row 2: "));
  EXPECT_TRUE(outcome({{0.5, kInexact}}).starts_with("column 'x', row 1: "));
  EXPECT_TRUE(outcome({{0.5, INT64_MAX}}).starts_with("column 'x', row 1: "));
}

TEST(Schema, EveryOtherClashNamesTheColumnAndTheRow) {
  const List kinds = {true, 1, "1", Timestamp{}, Document{}, one(true), one(1), one("1"), one(Timestamp{})};
  for (const Value& first : kinds) {
    for (const Value& second : kinds) {
      EXPECT_EQ(outcome({{first, Value(), second}}).starts_with("column 'x', row 2: "), first != second);
    }
  }
  EXPECT_TRUE(outcome({one(one(List{}))}).starts_with("column 'x', row 0: a list cannot hold"));
}

TEST(Schema, RefusesWhatIsPastALimitWithItsFigure) {
  const std::string longest(kMaxTextBytes, 'a');
  EXPECT_EQ(outcome({one(nested(kMaxNesting))}), "document");
  EXPECT_EQ(outcome({one(longest)}), "string");
  EXPECT_TRUE(outcome({one(nested(kMaxNesting + 1))}).ends_with("200 deep"));
  EXPECT_TRUE(outcome({one(longest + "a")}).ends_with("16 MB"));
  EXPECT_TRUE(outcome({one(Document{{"a", longest}})}).ends_with("16 MB"));

  Schema schema;
  for (std::size_t column = 0; column < kMaxColumns; ++column) schema.add(std::to_string(column), Type::kBool);
  EXPECT_THROW(schema.add("one more", Type::kBool), InvalidInput);
}

TEST(Schema, RefusesBadNamesLengthsAndIds) {
  Schema schema;
  const auto admit = [&](const Attributes& attributes) { schema.admit(attributes, 2, {}); };
  for (const char* name : {"", "_id", "_x", "$x"}) EXPECT_THROW(admit({{name, {1, 2}}}), InvalidInput);
  EXPECT_THROW(admit({{"a", {1, 2, 3}}}), InvalidInput);
  EXPECT_THROW(admit({{"a", {1, 2}, {true}}}), InvalidInput);
  EXPECT_THROW(admit({{"a", {1, 2}}, {"a", {1, 2}}}), InvalidInput);
  EXPECT_TRUE(schema.columns().empty());

  schema.admit_ids(span_of(std::vector<std::string>()));
  schema.admit_ids(span_of(std::vector<std::int64_t>{1}));
  EXPECT_THROW(schema.admit_ids(span_of(std::vector<std::string>{"a"})), InvalidInput);
}

TEST(Schema, TheStampChangesExactlyWhenTheSchemaDoes) {
  Schema schema;
  const auto changes = [&](const std::function<void()>& change) {
    const std::uint64_t before = schema.stamp();
    change();
    return schema.stamp() != before;
  };
  const auto admit = [&](Value value) {
    schema.admit({{"a", one(std::move(value))}}, 1, [](ColumnId) { return true; });
  };
  EXPECT_TRUE(changes([&] { admit(1); }));
  EXPECT_FALSE(changes([&] { admit(2); }));
  EXPECT_FALSE(changes([&] { schema.add("a", Type::kInt64); }));
  EXPECT_TRUE(changes([&] { admit(0.5); }));
  EXPECT_THROW(schema.add("a", Type::kInt64), InvalidInput);
  EXPECT_TRUE(changes([&] { schema.drop("a"); }));
}

TEST(Schema, SurvivesEncodingAndNeverReusesAColumnsId) {
  Schema schema;
  for (const char* name : {"price", "brand", "added", "zone"}) schema.add(name, Type::kString);
  schema.drop("brand");
  schema.drop("zone");
  Decoder decoder = decoder_of(bytes_of([&](Encoder& encoder) { schema.encode(encoder); }));
  Schema copy = Schema::decode(decoder);
  copy.add("brand", Type::kBool);
  EXPECT_EQ(copy.find("price")->id, 0);
  EXPECT_EQ(copy.find("added")->id, 2);
  EXPECT_EQ(copy.find("brand")->id, 4);
  EXPECT_EQ(copy.unknown_column_message("Prise"), "no column 'Prise'; did you mean 'price'?");
}

TEST(Types, NamesGoBothWays) {
  for (int type = 0; type <= static_cast<int>(Type::kTimestampList); ++type) {
    EXPECT_EQ(type_named(name_of(static_cast<Type>(type))), static_cast<Type>(type));
  }
  EXPECT_EQ(name_of(Type::kFloat64List), "list[float64]");
  EXPECT_THROW(type_named("integer"), InvalidInput);
}

TEST(ValueEncoding, ReturnsWhatWasGivenAndRefusesDamage) {
  const Value value = List{{},
                           true,
                           false,
                           INT64_MIN,
                           -0.5,
                           "a",
                           Timestamp{-1},
                           Document{{"b", {}}, {"a", List{1, "x"}}},
                           nested(kMaxNesting)};
  const std::vector<std::byte> intact = bytes_of([&](Encoder& encoder) { encode_value(value, encoder); });
  const auto read = [](std::span<const std::byte> bytes) {
    Decoder decoder = decoder_of(bytes);
    return decode_value(decoder);
  };
  EXPECT_TRUE(read(intact) == value);
  for (std::size_t size = 0; size < intact.size(); ++size) EXPECT_THROW(read(std::span(intact).first(size)), Corrupt);

  Random random(1);
  std::size_t refused = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    std::vector<std::byte> bytes = intact;
    damage(bytes, random);
    try {
      read(bytes);
    } catch (const Corrupt&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 1000);

  Value lists = 1;
  for (std::size_t depth = 0; depth <= kMaxNesting; ++depth) lists = one(lists);
  for (const Value& deep : {lists, nested(kMaxNesting + 1)}) {
    EXPECT_THROW(read(bytes_of([&](Encoder& encoder) { encode_value(deep, encoder); })), Corrupt);
  }
}

TEST(IsoTime, ReadsDatesTimesAndZones) {
  constexpr std::int64_t kSecond = 1000000;
  constexpr std::int64_t kDay = 1709164800 * kSecond;  // date -u -d 2024-02-29 +%s
  const std::vector<std::pair<const char*, std::int64_t>> cases = {
      {"2024-02-29", kDay},
      {"2024-02-29T01:02", kDay + 3720 * kSecond},
      {"2024-02-29 01:02:03.5Z", kDay + 3723 * kSecond + 500000},
      {"2024-02-29T00:00:00.123456789", kDay + 123456},
      {"2024-02-29T00:00:00+05:30", kDay - 19800 * kSecond},
      {"2024-02-29T00:00:00-0100", kDay + 3600 * kSecond},
      {"1969-12-31T23:59:59", -kSecond}};
  for (const auto& [text, microseconds] : cases)
    EXPECT_EQ(detail::parse_iso_time(text), Timestamp{microseconds}) << text;
  for (const char* text : {"", "2023-02-29", "2024-13-01", "2024-1-1", "2024-02-29T", "2024-02-29T24:00", "2024-02-29x",
                           "2024-02-29T01:02:03.", "2024-02-29T01:02+1"}) {
    EXPECT_FALSE(detail::parse_iso_time(text)) << text;
  }
}

}  // namespace
}  // namespace favor
