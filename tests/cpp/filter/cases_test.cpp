// Fixed cases: those of a data file, and those too large for one.
#include <fstream>
#include <sstream>

#include "favor/error.h"
#include "filter/fixture.h"
#include "primitives/limits.h"

namespace favor {
namespace {

template <class Action>
std::string refusal(Action action) {
  try {
    action();
  } catch (const FilterError& error) {
    return error.what();
  }
  return "no error";
}

class CaseRunner {
 public:
  [[nodiscard]] int cases() const { return cases_; }

  void read(const std::string& line) {
    if (line.starts_with("table ")) {
      attributes_.clear();
      ids_.clear();
    } else if (line.starts_with("row ")) {
      add_row(document(line.substr(line.find('{'))));
    } else if (line.starts_with("params ")) {
      params_ = document(line.substr(line.find('{')));
    } else if (!line.empty() && !line.starts_with('#')) {
      const std::size_t arrow = line.rfind(" =>");
      run(line.substr(0, arrow), line.substr(arrow + 3));
    }
  }

 private:
  Document document(const std::string& json) { return *sqlite_.json(json).get_if<Document>(); }

  void add_row(const Document& row) {
    ids_.push_back(std::ssize(ids_));
    for (const auto& member : row) {
      const auto named = [&](const Attribute& attribute) { return attribute.name == member.first; };
      auto attribute = std::find_if(attributes_.begin(), attributes_.end(), named);
      if (attribute == attributes_.end())
        attribute = attributes_.insert(attribute, {member.first, List(ids_.size() - 1)});
      attribute->values.push_back(member.second);
    }
    for (Attribute& attribute : attributes_) attribute.values.resize(ids_.size());
  }

  void run(const std::string& text, const std::string& outcome) {
    ++cases_;
    Schema schema;
    const Table table = table_of(schema, ids_, attributes_);
    const auto filter = [&] {
      return text.starts_with('{') ? Filter::from_dict(document(text)) : Filter::parse(text, params_);
    };
    const std::string error = refusal([&] { check_filter(filter(), schema); });
    if (outcome.starts_with(" ! ")) {
      EXPECT_NE(error.find(outcome.substr(3)), std::string::npos) << error;
      EXPECT_EQ(refusal([&] { rows_of(table, schema, filter()); }), error);
      return;
    }
    ASSERT_EQ(error, "no error");
    RowList expected;
    std::istringstream numbers(outcome);
    for (RowId row = 0; numbers >> row;) expected.push_back(row);
    EXPECT_TRUE(judge_.agrees(table, schema, filter(), expected));
    EXPECT_TRUE(judge_.agrees(by_patches(table, schema), schema, filter(), expected)) << "with patches";
  }

  Sqlite sqlite_;
  Judge judge_;
  std::vector<std::int64_t> ids_;
  Attributes attributes_;
  Document params_;
  int cases_ = 0;
};

TEST(Cases, EachLineOfTheDataFileHolds) {
  std::ifstream file(FAVOR_TEST_DATA "/filter_cases.txt");
  CaseRunner runner;
  for (std::string line; std::getline(file, line);) {
    SCOPED_TRACE(line);
    runner.read(line);
  }
  EXPECT_GT(runner.cases(), 100);
}

class LargeFilters : public testing::Test {
 protected:
  LargeFilters() {
    std::int64_t next = 0;
    Attributes attributes = {attribute_of("x", kWideRows, [&] { return 5 * next++; }), {"s", {}}};
    for (const Value& x : attributes[0].values)
      attributes[1].values.emplace_back(std::to_string(*x.get_if<std::int64_t>()));
    table = table_of(schema, attributes);
  }

  static RowList rows_where(const std::function<bool(std::int64_t)>& holds_for_x) {
    RowList rows;
    for (RowId row = 0; row < kWideRows; ++row) {
      if (holds_for_x(5 * std::int64_t{row})) rows.push_back(row);
    }
    return rows;
  }

  Schema schema;
  Table table;
  Judge judge;
};

TEST_F(LargeFilters, AListMayHaveAHundredThousandValues) {
  List numbers;
  List strings;
  for (const RowId number : Random(1).permutation(100000)) {
    numbers.emplace_back(3 * std::int64_t{number});
    strings.emplace_back(std::to_string(3 * number));
  }
  const Document params = {{"numbers", numbers}, {"strings", strings}};
  const auto listed = [](std::int64_t x) { return x % 3 == 0 && x < 300000; };
  EXPECT_TRUE(judge.agrees(table, schema, Filter::parse("x IN :numbers", params), rows_where(listed)));
  EXPECT_TRUE(judge.agrees(table, schema, Filter::parse("s NOT IN :strings", params), rows_where(std::not_fn(listed))));
}

TEST_F(LargeFilters, TenThousandConditionsMayBeJoined) {
  std::string equal = "FALSE";
  std::string unequal = "TRUE";
  for (int number = 0; number < 10000; ++number) {
    const std::string value = std::to_string(7 * number);
    equal += number % 2 == 0 ? " OR x = " + value : " OR s = '" + value + "'";
    unequal += " AND x != " + value;
  }
  const auto listed = [](std::int64_t x) { return x % 7 == 0 && x < 70000; };
  EXPECT_TRUE(judge.agrees(table, schema, Filter::parse(equal), rows_where(listed)));
  EXPECT_TRUE(judge.agrees(table, schema, Filter::parse(unequal), rows_where(std::not_fn(listed))));
}

TEST_F(LargeFilters, NestingIsAllowedUpToItsLimit) {
  std::string text = "x = 0";
  Document dict = {{"x", 0}};
  for (std::size_t depth = 0; depth < kMaxNesting; ++depth) {
    const bool any = depth % 2 == 1;
    text.insert(0, any ? "(s = '5' OR " : "(x < 99 AND ").append(")");
    const Document sibling = any ? Document{{"s", "5"}} : Document{{"x", Document{{"$lt", 99}}}};
    dict = {{any ? "$or" : "$and", List{sibling, dict}}};
  }
  EXPECT_TRUE(judge.agrees(table, schema, Filter::parse(text), {0, 1}));
  EXPECT_TRUE(judge.agrees(table, schema, Filter::from_dict(dict), {0, 1}));

  const auto too_deep = [](const std::string& message) {
    return message.starts_with("the filter is nested more than 200");
  };
  std::string negations;
  for (int count = 0; count < 10000; ++count) negations += "NOT ";
  for (const std::string& deep :
       {"NOT NOT " + text, negations + "x = 1", std::string(10000, '(') + "x = 1" + std::string(10000, ')')}) {
    EXPECT_TRUE(too_deep(refusal([&] { Filter::parse(deep); })));
  }
  EXPECT_TRUE(too_deep(refusal([&] { Filter::from_dict({{"$not", dict}}); })));
}

TEST(Limits, AFilterOfMoreThan16MegabytesIsRefused) {
  const std::string half(kMaxTextBytes / 2 + 1, 'a');
  const Filter large = Filter::parse("s = :a", {{"a", half}});
  const std::string message = "the filter is over the limit of 16 MB";
  EXPECT_EQ(refusal([&] { Filter::parse(half + half); }), message);
  EXPECT_EQ(refusal([&] { Filter::parse("s = :a OR s = :a", {{"a", half}}); }), message);
  EXPECT_EQ(refusal([&] { Filter::from_dict({{"s", half + half}}); }), message);
  EXPECT_EQ(refusal([&] { Filter::all_of(std::vector{large, large}); }), message);
}

TEST(AllOf, KeepsEachFilterWholeWithItsOwnLogicAndItsOwnErrors) {
  Schema schema;
  const Table table = table_of(
      schema, {{"tenant", {"a", "a", "b", "a"}}, {"x", {true, false, false, {}}}, {"y", {false, false, true, true}}});
  const Filter tenant = Filter::parse("tenant = 'a'");
  const Filter either = Filter::all_of(std::vector{tenant, Filter(), Filter::parse("x OR y")});
  EXPECT_EQ(rows_of(table, schema, either), (RowList{0, 3}));
  const Filter not_x = Filter::from_dict({{"x", Document{{"$ne", true}}}});
  EXPECT_EQ(rows_of(table, schema, Filter::all_of(std::vector{either, not_x})), RowList{3});
  EXPECT_TRUE(refusal([&] {
                check_filter(Filter::all_of(std::vector{tenant, Filter::parse("x OR z")}), schema);
              }).ends_with("(character 6, at `z`)"));
  EXPECT_TRUE(Filter::all_of(std::vector{Filter::parse(" \n"), Filter::from_dict({})}).empty());
}

TEST(Binding, AnEmptyCollectionTakesAnyName) {
  EXPECT_TRUE(rows_of(Table(), Schema(), Filter::parse("_id > 'a' OR price.x IS NULL")).empty());
}

TEST(Binding, ATableFromBeforeASchemaChangeAnswersByTheNewSchema) {
  Schema schema;
  const Table old = table_of(schema, {{"n", {1, 2}}, {"gone", {1, 2}}, {"list", {List(), Value()}}});
  schema.drop("gone");
  table_of(schema, {{"n", {0.5}}, {"gone", {1}}, {"list", {Value(List{"x"})}}, {"d", {Value(Document{})}}});
  EXPECT_EQ(rows_of(old, schema, Filter::parse("n > 1.5")), RowList{1});
  EXPECT_EQ(rows_of(old, schema, Filter::parse("gone IS NULL AND d.a IS NULL")), (RowList{0, 1}));
  EXPECT_EQ(rows_of(old, schema, Filter::parse("'x' NOT IN list")), RowList{0});
}

TEST(Parsing, JumbledTokensEitherParseOrAreRefused) {
  Schema schema;
  const Table table = table_of(schema, {{"a", {1, 2}}, {"l", {List{1}, List()}}, {"d", {Document{{"a", 1}}, Value()}}});
  const Document params = {{"p", List{1, "a"}}, {"n", Value()}, {"d", Document{}}};
  Random random(1);
  int parsed = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    std::string text = pick(random, {"a", "l", "d.a", "1", ":p", ":n", "geo_distance(a, d.a, 0, 0)"});
    for (std::size_t left = 1 + random.below(4); left > 0; --left) {
      text +=
          pick(random, {" a",  " l", " 1",  " 1",   "'",   " 'a'",  "\"",    " :p",      " :n",      " :d",
                        " =",  " <", " IN", " NOT", " IS", " NULL", " LIKE", " HAS ANY", " HAS ALL", " BETWEEN 1 AND",
                        " OR", "(",  ")",   " (1)", ".",   "[",     "[]",    "\xC3"});
    }
    parsed += refusal([&] { rows_of(table, schema, Filter::parse(text, params)); }) == "no error" ? 1 : 0;
  }
  EXPECT_GT(parsed, 100);
}

}  // namespace
}  // namespace favor
