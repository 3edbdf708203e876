// Updates by filter, additions, compare-and-set and paths, against a plain map.
#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <limits>
#include <set>

#include "engine/fixtures.h"

namespace favor::testing {
namespace {

using Numbers = std::vector<std::int64_t>;
constexpr std::int64_t kLargest = std::numeric_limits<std::int64_t>::max();

Attribute adding(const std::string& name, const List& amounts) {
  return {name, amounts, {}, {}, std::vector<bool>(amounts.size(), true)};
}

Value value_of(const Collection& collection, std::int64_t id, const std::string& name) {
  return collection.get(Numbers{id}, {{name}}, false).attributes.at(0).values.at(0);
}

Collection in_memory(const Attributes& attributes) {
  Collection collection = Collection::create(std::nullopt, CreateOptions{.threads = 1});
  collection.upsert_fields(id_range(0, attributes.at(0).values.size()), {}, attributes);
  return collection;
}

// A row has the column `n`, the path `d.a.x`, and a vector of one number.
struct Counters {
  std::optional<std::int64_t> n;
  std::optional<std::int64_t> x;
  float vector = 0;
  bool operator==(const Counters&) const = default;
};
using CounterMap = std::map<std::int64_t, Counters>;

struct Step {
  enum class Kind : std::uint8_t { kUpsert, kRemove, kSet, kAdd, kClear };
  Kind kind;
  std::optional<Numbers> ids;
  std::optional<std::int64_t> below;  // the filter
  bool filters_path;
  bool changes_path;
  bool sets_vector;
  std::int64_t value;

  static Step random(Random& random) {
    const auto number = [&](std::size_t bound) { return static_cast<std::int64_t>(random.below(bound)); };
    constexpr std::array kKinds{Kind::kUpsert, Kind::kUpsert, Kind::kRemove, Kind::kSet,
                                Kind::kAdd,    Kind::kAdd,    Kind::kAdd,    Kind::kClear};
    Step step{kKinds[number(8)], Numbers(number(8)), {}, number(2) == 0, number(2) == 0, number(5) == 0, number(9) - 3};
    for (std::int64_t& id : *step.ids) id = number(30);
    if (step.kind != Kind::kUpsert && number(2) == 0) step.below = number(8) - 2;
    if (step.below && step.kind != Kind::kRemove && number(2) == 0) step.ids.reset();
    return step;
  }

  std::size_t apply(CounterMap& rows) const {
    if (kind == Kind::kUpsert) {
      for (const std::int64_t id : *ids) rows[id] = {value, std::nullopt, 0};
      return 0;
    }
    Numbers reached = ids.value_or(id_range(0, 30));
    std::erase_if(reached, [&](std::int64_t id) {
      if (!rows.contains(id)) return true;
      const std::optional<std::int64_t> held = filters_path ? rows[id].x : rows[id].n;
      return below && !(held && *held < *below);
    });
    for (const std::int64_t id : reached) {
      std::optional<std::int64_t>& held = changes_path ? rows[id].x : rows[id].n;
      held = kind == Kind::kClear ? std::nullopt : std::optional(value + (kind == Kind::kAdd ? held.value_or(0) : 0));
      if (sets_vector) rows[id].vector = static_cast<float>(value);
      if (kind == Kind::kRemove) rows.erase(id);
    }
    return std::set(reached.begin(), reached.end()).size();
  }

  template <class Target>
  auto apply(Target& target) const {
    const std::size_t count = ids ? ids->size() : 1;
    const std::optional<IdSpan> span = ids ? std::optional<IdSpan>(*ids) : std::nullopt;
    const Filter where = below ? Filter::parse(filters_path ? "d.a.x < :v" : "n < :v", {{"v", *below}}) : Filter();
    if (kind == Kind::kRemove) return target.remove(span, where);
    if (kind == Kind::kUpsert) {
      target.upsert(*span, std::vector<float>(count), {{"n", List(count, value)}});
      return target.remove(Numbers());
    }
    Attribute attribute{changes_path ? "$.d.a.x" : "n", List(count, kind == Kind::kClear ? Value() : value)};
    if (kind == Kind::kAdd) attribute.added.assign(count, true);
    const std::vector<float> floats(count, static_cast<float>(value));
    return target.update_where(span, where, {attribute}, std::vector<FieldVectors>(sets_vector ? 1 : 0, {"", floats}),
                               Missing::kSkip);
  }
};

CounterMap counters_in(const Collection& collection) {
  const Rows rows = collection.get(id_range(0, 30), {{"n", "d"}});
  // Each document on the way has at most one member.
  const auto number = [](Value value) {
    while (const auto* document = value.get_if<Document>())
      value = document->empty() ? Value() : Value(document->front().second);
    return value.missing() ? std::nullopt : std::optional(std::get<std::int64_t>(value.variant()));
  };
  CounterMap found;
  for (const std::int64_t id : numbers_in(rows.ids)) {
    const std::size_t at = found.size();
    found[id] = {number(rows.attributes[0].values[at]), number(rows.attributes[1].values[at]), rows.vectors[at]};
  }
  return found;
}

using Updates = OnDisk;

TEST_F(Updates, RandomOnesLeaveWhatAMapHolds) {
  Random random(1);
  CreateOptions options = kModelOptions;
  options.columns.push_back({"d", Type::kDocument});
  Collection collection = create_collection(eager_folds(), path, 1, options);
  const Collection reader = Collection::open(path, {.read_only = true});
  CounterMap model;
  for (std::size_t turn = 0; turn < 200 * effort(); ++turn) {
    if (random.below(3) != 0) {
      const Step step = Step::random(random);
      ASSERT_EQ(step.apply(collection), step.apply(model)) << turn;
    } else {
      Batch batch = collection.batch();
      for (std::size_t left = random.below(12); left > 0; --left) {
        const Step step = Step::random(random);
        step.apply(batch);
        step.apply(model);
      }
      batch.commit();
    }
    ASSERT_EQ(counters_in(collection), model) << turn;
    ASSERT_EQ(counters_in(reader), model) << turn;
  }
  collection.close();
  EXPECT_EQ(counters_in(Collection::open(path)), model);
}

TEST(Update, ByFilterReachesMoreRowsThanOnePieceOnceEach) {
  Collection collection = in_memory({{"n", List(9000, 1)}});
  EXPECT_EQ(collection.update_where({}, Filter::parse("_id >= 10"), {adding("n", {1})}), 8990U);
  EXPECT_EQ(collection.count(Filter::parse("n = 2")), 8990U);
}

TEST(Update, OverflowChangesNothing) {
  Collection collection = in_memory({{"n", {0, kLargest, -kLargest}}, {"f", {0.5, 1e308, 0.5}}});
  const Model before = contents_of(collection);
  const Filter all = Filter::parse("_id >= 0");
  const auto add = [&](const std::string& name, const Value& amount) {
    return [&, name, amount] { collection.update_where({}, all, {{"other", {1}}, adding(name, {amount})}); };
  };
  EXPECT_TRUE(throws<InvalidInput>(add("n", 1), "column 'n', id 1: adding 1 to 9223372036854775807 overflows int64"));
  EXPECT_TRUE(throws<InvalidInput>(add("n", -2), "id 2: adding -2"));
  EXPECT_TRUE(throws<InvalidInput>(add("n", 0.5), "would change as a float64"));
  EXPECT_TRUE(throws<InvalidInput>(add("f", 1e308), "id 1: the sum overflows float64"));
  EXPECT_TRUE(throws<InvalidInput>(add("f", HUGE_VAL), "only a finite number"));
  EXPECT_TRUE(throws<InvalidInput>(add("f", "1"), "only a finite number"));
  Batch batch = collection.batch();
  batch.update(Numbers{0}, {adding("n", {kLargest})});
  batch.update(Numbers{0}, {adding("n", {1})});
  EXPECT_TRUE(throws<InvalidInput>([&] { batch.commit(); }, "id 0: adding 1"));
  EXPECT_EQ(contents_of(collection), before);
  EXPECT_EQ(collection.schema().size(), 2U);
}

TEST(Update, AddsToIntegersAsFloatsOnceTheirColumnIsWidened) {
  Collection collection = in_memory({{"n", {1, 2}}});
  Batch batch = collection.batch();
  batch.upsert_fields(Numbers{2}, {}, {{"n", {std::int64_t{1} << 62U}}});
  batch.update(Numbers{0}, {adding("n", {0.5})});
  batch.update(Numbers{2}, {adding("n", {std::int64_t{1} << 62U})});
  batch.commit();
  EXPECT_EQ(collection.get(id_range(0, 3)).attributes[0].values, List({1.5, 2.0, 0x1p63}));
}

TEST(Update, APathChangesOnePlaceAndKeepsTheRest) {
  const auto with = [](const Value& first, const Value& second) {
    return Document{{"sizes", List{first, second}}, {"name", "coat"}};
  };
  Collection collection = in_memory({{"d", {with(Document{{"stock", 1}}, 7), Value()}}});
  collection.update(Numbers{0}, {adding("$.d.sizes[0].stock", {2}), {"$.d.sizes[1]", {Value()}}});
  EXPECT_EQ(value_of(collection, 0, "d"), with(Document{{"stock", 3}}, Value()));
  collection.update(Numbers{0, 1}, {{"$.d.sizes", {Value(), Value()}}, {"$.d.no.such", {Value(), Value()}}});
  EXPECT_EQ(value_of(collection, 0, "d"), Value(Document{{"name", "coat"}}));
  EXPECT_EQ(value_of(collection, 1, "d"), Value());
  collection.update(Numbers{1}, {{"$.new.\"a.b\".c", {List{1}}}});
  EXPECT_EQ(value_of(collection, 1, "new"), Value(Document{{"a.b", Document{{"c", List{1}}}}}));
}

TEST(Update, RefusesAPathThatLeadsNowhere) {
  Collection collection = in_memory({{"d", {Document{{"list", List{1}}, {"text", "a"}}}}, {"n", {1}}});
  const Model before = contents_of(collection);
  Value deep = 1;
  for (int depth = 0; depth < 200; ++depth) deep = List{deep};
  const std::vector<std::pair<Attributes, std::string>> cases = {
      {{{"$.d.list[1]", {1}}}, "id 0: there is no element [1] in a list of 1"},
      {{{"$.d.list.a", {Value()}}}, "no member 'a' in a value of type list"},
      {{{"$.d.text.a", {1}}}, "no member 'a' in a value of type string"},
      {{adding("$.d.text", {1})}, "cannot add to a value of type string"},
      {{{"$.d.list[]", {1}}}, "one place"},
      {{{"$.d", {1}}}, "one place"},
      {{{"$.n.a", {1}}}, "only a document has paths"},
      {{{"$._id.a", {1}}}, "reserved"},
      {{{"$.d.a", {1, 2}}}, "has 2 values for 1 rows"},
      {{{"$.d.a", {1}}, {"$.d.a", {2}}}, "given twice"},
      {{{"$.d.a", {deep}}}, "nested more than 200"},
      {{{"n", {1}, {}, {}, {true, true}}}, "`added`"},
      {{adding("d.count", {1})}, "write '$.d.count'"}};
  for (const auto& refused : cases) {
    const auto in_batch = [&] {
      Batch batch = collection.batch();
      batch.update(Numbers{0}, refused.first);
      batch.commit();
    };
    EXPECT_TRUE(throws<InvalidInput>([&] { collection.update(Numbers{0}, refused.first); }, refused.second));
    EXPECT_TRUE(throws<InvalidInput>(in_batch, refused.second));
  }
  EXPECT_TRUE(
      throws<InvalidInput>([&] { collection.upsert_fields(Numbers{0}, {}, {adding("n", {1})}); }, "only update"));
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.update_where({}, {}, {{"n", {2}}}); }, "needs ids or a filter"));
  EXPECT_EQ(contents_of(collection), before);
}

TEST(Update, ADottedNameIsAColumnEvenBesideADocument) {
  Collection collection = in_memory({{"d", {Document{{"a", 1}}}}});
  collection.update(Numbers{0}, {{"d.a", {5}}});
  collection.update(Numbers{0}, {adding("d.a", {1}), adding("$.d.a", {1})});
  const std::map<std::string, Value> expected{{"d", Document{{"a", 2}}}, {"d.a", 6}};
  EXPECT_EQ(contents_of(collection).rows.at(0).attributes, expected);
}

}  // namespace
}  // namespace favor::testing
