// What the calls of `Collection` accept, refuse and return.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "engine/fixtures.h"
#include "engine/write/tail.h"

namespace favor::testing {
namespace {

using Writes = OnDisk;
using Numbers = std::vector<std::int64_t>;
using Floats = std::vector<float>;
using Values = std::vector<Value>;

Collection filled(std::size_t rows, const CreateOptions& options = kModelOptions) {
  Collection collection = Collection::create({}, kDim, options);
  Random random(1);
  collection.upsert(id_range(0, rows), random_vectors(random, rows));
  return collection;
}

TEST_F(Writes, WithABadVectorNameTheRowAndStoreNothing) {
  Collection collection = Collection::create({}, 2, {.metric = Metric::kCosine});
  const float infinity = std::numeric_limits<float>::infinity();
  for (const float bad : {std::nanf(""), -std::nanf(""), infinity, -infinity, 1e30F, 0.0F, -0.0F, 1e-30F}) {
    Floats vectors(2000, 1);
    vectors[1000] = 0;
    vectors[1001] = bad;
    EXPECT_TRUE(throws<InvalidInput>([&] { collection.upsert(id_range(0, 1000), vectors); }, "row 500")) << bad;
    EXPECT_TRUE(throws<InvalidInput>([&] { collection.batch().upsert(id_range(0, 1000), vectors); }, "row 500"));
    EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.search_batch(vectors); }, "query 500"));
    EXPECT_THROW((void)collection.search(Floats{0, bad}), InvalidInput);
    EXPECT_THROW(collection.optimize(Floats{0, bad}), InvalidInput);
  }
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.upsert(Numbers{1, 2}, Floats{1, 2, 3}); }, "2 dimensions"));
  EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.search(Floats{1, 2, 3}); }, "3 dimensions"));
  EXPECT_EQ(collection.info().version, 0U);
  EXPECT_NO_THROW(Collection::create({}, 2).upsert(Numbers{1}, Floats{0, 0}));
}

TEST_F(Writes, ThatAreRefusedChangeNothingNotEvenTheSchema) {
  Collection collection = filled(3);
  const Model before = contents_of(collection);
  const Attributes clash{{"fresh", {1, 2}}, {"n", {1, "two"}}};
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.upsert(Numbers{1, 9}, Floats(2 * kDim), clash); }, "row 1"));
  EXPECT_THROW(collection.update(Numbers{1, 2}, clash), InvalidInput);
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.update(Numbers{1, 77}, {{"fresh", {1, 2}}}); }, "id 77"));
  EXPECT_THROW(collection.upsert(std::vector<std::string>{"1"}, Floats(kDim)), InvalidInput);
  EXPECT_THROW(collection.remove(std::vector<std::string>{"1"}), InvalidInput);
  EXPECT_THROW(collection.remove({}), InvalidInput);
  EXPECT_THROW(collection.remove(Numbers{1}, Filter::parse("absent = 1")), FilterError);
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.set_metadata("big", std::string(17 << 20, 'x')); }, "16 MB"));
  Batch batch = collection.batch();
  batch.remove(Numbers{1});
  batch.update(Numbers{1}, {{"fresh", {1}}});
  EXPECT_THROW(batch.commit(), InvalidInput);

  EXPECT_EQ(collection.remove(Numbers{}), 0U);
  EXPECT_EQ(collection.update(Numbers{77}, {{"fresh", {1}}}, Missing::kSkip), 0U);
  EXPECT_EQ(contents_of(collection), before);
  EXPECT_EQ(collection.schema().size(), 1U);
  EXPECT_EQ(collection.info().version, 1U);
}

TEST_F(Writes, WidenAColumnExactlyWhenEveryLiveIntegerFits) {
  constexpr std::int64_t kOdd = (std::int64_t{1} << 53) + 1;
  for (const bool folded : {false, true}) {
    std::filesystem::remove_all(path);
    Collection collection = Collection::create(path, 1);
    collection.upsert(Numbers{1, 2}, Floats{1, 2}, {{"x", {kOdd, 3}}});
    if (folded) collection.optimize();
    EXPECT_THROW(collection.upsert(Numbers{3}, Floats{3}, {{"x", {0.5}}}), InvalidInput);
    collection.remove(Numbers{1});
    collection.upsert(Numbers{3}, Floats{3}, {{"x", {0.5}}});
    EXPECT_EQ(Collection::open(path, {.read_only = true}).get(Numbers{2, 3}).attributes[0].values, (Values{3.0, 0.5}));
    collection.optimize();
    EXPECT_EQ(collection.get(Numbers{3, 2, 3}).attributes[0].values, (Values{0.5, 3.0, 0.5}));
  }
}

TEST_F(Writes, InABatchApplyToTheStateAtTheCommitOrNotAtAll) {
  Collection collection = filled(3);
  collection.batch().remove(Numbers{0});
  Batch batch = collection.batch();
  batch.add_column("note", Type::kString);
  EXPECT_THROW(batch.update(Numbers{1}, {{"note", {5}}}), InvalidInput);
  batch.update(Numbers{50}, {{"note", {"late"}}});
  collection.upsert(Numbers{50}, Floats(kDim));
  batch.commit();
  EXPECT_EQ(collection.count(Filter::parse("note = 'late'")), 1U);
  EXPECT_EQ(collection.count(), 4U);
  EXPECT_TRUE(throws<InvalidInput>([&] { batch.commit(); }, "committed"));
}

TEST_F(Writes, StopWithoutATraceWhenTheProgressCallbackThrows) {
  Collection collection = create_collection(eager_folds(), path, 64);
  Random random(1);
  const Progress meddle = [&](std::string_view, std::size_t, std::size_t) { collection.close(); };
  EXPECT_TRUE(throws<InvalidInput>(
      [&] { collection.upsert(id_range(0, 100000), random_vectors(random, 100000, 64), {}, meddle); }, "callback"));
  EXPECT_EQ(collection.info().version, 0U);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path), {}), 3);
}

TEST_F(Writes, OneByOneLeaveFewSegments) {
  Work work(1);
  FieldSet fields(4, 8, 0);
  fields.add({"", {1}});
  Corpus corpus{std::make_shared<const FieldSet>(fields), nullptr};
  Schema schema;
  schema.admit_ids(Numbers{0});
  corpus.schema = std::make_shared<const Schema>(schema);
  constexpr std::int64_t kRows = 3000;
  const Floats vector{1};
  std::size_t copies = 0;
  for (std::int64_t id = 0; id < kRows; ++id) {
    const Table table = Table::build(schema, Numbers{id}, {}, std::vector<RowId>{0}, work);
    extend_tail(corpus, {{&table}, {RowRef{}}, {{0, {vector.data()}}}}, work);
    ASSERT_LE(corpus.segments.size(), kMaxTailSegments);
    copies += corpus.segments.back().segment->table.size();
  }
  EXPECT_LT(copies, 20U * kRows);  // one segment for all would copy a row 1,500 times
}

// What the paper's search does for some queries, which any change to the graph would alter.
std::vector<std::size_t> walks_of(const Collection& collection) {
  Random random(2);
  std::vector<std::size_t> trace;
  for (const Hits& hits : collection.search_batch(random_vectors(random, 40), {}, {.route = Route::kPaper, .ef = 12})) {
    trace.insert(trace.end(), {hits.stats.hops, hits.stats.float_distances});
  }
  return trace;
}

TEST(Folds, RunByThemselvesOnceEnoughRowsArePending) {
  Collection collection = filled(4000);
  EXPECT_FALSE(collection.info().folding);
  collection.upsert(id_range(4000, 200), Floats(200 * kDim));
  wait_for_folds(collection);
  EXPECT_EQ(collection.info().indexed_rows, 4200U);
  collection.remove({}, Filter::parse("_id < 2000"));
  wait_for_folds(collection);
  EXPECT_EQ(collection.info().dead_rows, 0U);
}

TEST(Folds, GiveTheSameIndexOnAnyNumberOfThreads) {
  std::set<std::vector<std::size_t>> traces;
  for (const std::size_t threads : {1, 3}) {
    Collection collection = filled(2000, {.m = 4, .ef_construction = 16, .threads = threads});
    collection.optimize();
    Random random(3);
    collection.upsert(id_range(1900, 300), random_vectors(random, 300));
    collection.optimize();
    traces.insert(walks_of(collection));
  }
  EXPECT_EQ(traces.size(), 1U);
}

TEST(Searches, GiveTheSamePairsOnAnyNumberOfThreads) {
  const Collection collection = filled(3000);
  const Pairs exact = collection.pairs({.k = 3, .recall = 1});
  for (const std::size_t threads : {1, 3}) {
    EXPECT_EQ(collection.pairs({.k = 3, .threads = threads}).distances, exact.distances);
  }
}

TEST(Folds, KeepTheGraphWhenOnlyAttributesChanged) {
  Collection collection = filled(1000);
  collection.optimize();
  const std::vector<std::size_t> before = walks_of(collection);
  const Attributes ones{{"n", Values(400, 1)}};
  collection.update(id_range(0, 400), ones);
  collection.upsert(id_range(400, 400), collection.get(id_range(400, 400)).vectors, ones);
  collection.optimize();
  EXPECT_EQ(collection.count(Filter::parse("n = 1")), 800U);
  EXPECT_EQ(walks_of(collection), before);
}

TEST(Folds, KeepTheRecallWhileEveryRowIsReplacedAgainAndAgain) {
  constexpr std::size_t kRows = 3000;
  constexpr std::size_t kStep = 500;
  constexpr std::size_t kWideDim = 24;
  constexpr std::size_t kQueries = 300;
  Collection collection = Collection::create({}, kWideDim, {.m = 8, .ef_construction = 32});
  Random random(1);
  for (std::size_t row = 0; row < (3 + effort()) * kRows; row += kStep) {
    collection.upsert(id_range(static_cast<std::int64_t>(row % kRows), kStep), random_vectors(random, kStep, kWideDim));
    if (row >= kRows && row % (2 * kStep) == 0) collection.optimize();
  }
  ASSERT_EQ(collection.info().pending_rows, kStep);
  const Floats queries = random_vectors(random, kQueries, kWideDim);
  const std::vector<Hits> exact = collection.search_batch(queries, {}, {.route = Route::kExact});
  for (const Route route : {Route::kGraph, Route::kCells}) {
    const std::vector<Hits> found = collection.search_batch(queries, {}, {.route = route});
    double recall = 0;
    for (std::size_t at = 0; at < kQueries; ++at) {
      for (const float distance : found[at].distances) recall += distance <= exact[at].distances.back() ? 1 : 0;
    }
    EXPECT_GT(std::ranges::count(found, route, [](const Hits& hits) { return hits.stats.route; }), kQueries * 3 / 4);
    EXPECT_GE(recall / (10 * kQueries), 0.94) << name_of(route);  // 0.95 less the sample's error
  }
}

TEST_F(Writes, ThatAreLargeAreIndexedAtOnceAndLeaveOptimizeNothingToDo) {
  Collection collection = create_collection(eager_folds(), path, kDim, kModelOptions);
  Random random(1);
  collection.upsert(id_range(0, 1000), random_vectors(random, 1000));
  EXPECT_EQ(collection.info().indexed_rows, 1000U);
  collection.optimize();
  EXPECT_TRUE(std::filesystem::exists(path / "00000002.log"));
  collection.set_metadata("only", "a note");
  collection.optimize();
  EXPECT_TRUE(std::filesystem::exists(path / "00000002-2.vectors"));
}

TEST(Handles, RefuseEveryCallOnceClosedButSnapshotsAndScansGoOn) {
  Collection collection = filled(3);
  Collection snapshot = collection.snapshot();
  Scan scan = collection.scan();
  Batch batch = collection.batch();
  Collection(collection).close();
  collection.close();
  EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.count(); }, "closed"));
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.optimize(); }, "closed"));
  EXPECT_TRUE(throws<InvalidInput>([&] { batch.commit(); }, "closed"));
  EXPECT_EQ(numbers_in(scan.next()->ids), (Numbers{0, 1, 2}));
  EXPECT_EQ(snapshot.count(), 3U);
  EXPECT_THROW(snapshot.remove(Numbers{0}), ReadOnly);
}

TEST(Reads, TakeUnknownColumnsOnlyWhileTheCollectionIsEmpty) {
  Collection collection = Collection::create({}, 1);
  const Filter where = Filter::parse("prise < 5");
  const SearchOptions options{.select = {{"prise"}}, .group_by = "prise"};
  EXPECT_EQ(collection.search(Floats{1}, where, options).attributes.size(), 1U);
  EXPECT_EQ(collection.explain(Floats{1}, where).rows, 0U);
  EXPECT_EQ(collection.count(where) + collection.remove({}, where), 0U);
  EXPECT_FALSE(collection.scan(where).next());

  collection.upsert(Numbers{1}, Floats{1}, {{"price", {3}}, {"tags", {List{"a"}}}});
  EXPECT_THROW((void)collection.count(where), FilterError);
  EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.get(Numbers{1}, {{"prise"}}); }, "'price'"));
  EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.search(Floats{1}, {}, {.group_by = "prise"}); }, "'price'"));
  EXPECT_EQ(collection.search(Floats{1}, {}, {.group_by = "tags"}).groups, Values{"a"});
  EXPECT_EQ(collection.search(Floats{1}, {}, {.select = {{"_id"}}}).attributes[0].values, Values{1});
}

TEST(Searches, KeepRowsAtTheRadiusAndTakeAnyKOrOffset) {
  Collection collection = Collection::create({}, 2);
  collection.upsert(Numbers{1, 2, 3, 4}, Floats{0, 0, 3, 4, 6, 8, 0.1F, 0});
  const auto ids = [&](const SearchOptions& options) {
    return numbers_in(collection.search(Floats{0, 0}, {}, options).ids);
  };
  EXPECT_EQ(ids({.radius = 5}), (Numbers{1, 4, 2}));
  EXPECT_EQ(ids({.radius = 0.1}), (Numbers{1, 4}));
  EXPECT_EQ(ids({.k = SIZE_MAX, .offset = 2, .radius = 1e300}), (Numbers{2, 3}));
  EXPECT_EQ(ids({.k = SIZE_MAX, .offset = SIZE_MAX}), Numbers{});
  EXPECT_THROW(ids({.k = 0}), InvalidInput);
  EXPECT_THROW(ids({.radius = std::nan("")}), InvalidInput);
}

// Row i lies at i on a line. Groups come in runs of 100, and every 37th row is in none.
TEST(Searches, WithOffsetRadiusAndGroupsAgreeWithAPassOverTheRows) {
  constexpr std::int64_t kRows = 1500;
  Collection collection = Collection::create({}, 1, kModelOptions);
  const auto group_of = [](std::int64_t row) { return row % 37 == 5 ? Value() : Value(row / 100); };
  for (std::int64_t part = 0; part < 3; ++part) {
    Rows rows{Numbers{}, {}, {{"a.b", {}}}};
    for (std::int64_t row = part; row < kRows; row += 3) {
      std::get<Numbers>(rows.ids).push_back(row);
      rows.vectors.push_back(static_cast<float>(row));
      rows.attributes[0].values.push_back(group_of(row));
    }
    collection.upsert(span_of(rows.ids), rows.vectors, rows.attributes);
    if (part == 0) collection.optimize();
  }
  Random random(1);
  for (int round = 0; round < 100; ++round) {
    const auto least = static_cast<std::int64_t>(random.below(kRows));
    SearchOptions options{.k = 1 + random.below(round % 4 < 2 ? 12 : 1200), .recall = 1, .offset = random.below(5)};
    if (random.below(2) == 0) options.radius = static_cast<double>(random.below(kRows));
    if (round % 2 == 0) options.group_by = "a.b";
    Numbers expected;
    std::set<std::int64_t> groups;
    for (std::int64_t row = least; row < kRows && static_cast<double>(row) <= options.radius.value_or(kRows); ++row) {
      if (!options.group_by || group_of(row).missing() || groups.insert(row / 100).second) expected.push_back(row);
    }
    expected.resize(std::min(expected.size(), options.offset + options.k));
    expected.erase(expected.begin(), expected.begin() + std::min(options.offset, expected.size()));
    const Filter where = Filter::parse("_id >= :least", {{"least", least}});
    EXPECT_EQ(numbers_in(collection.search(Floats{0}, where, options).ids), expected) << "round " << round;
  }
}

TEST(Searches, InABatchAnswerAsTheyDoAlone) {
  Collection collection = filled(3000);
  collection.optimize();
  Random random(3);
  constexpr std::size_t kQueries = 200;
  const Floats queries = random_vectors(random, kQueries);
  std::vector<Filter> filters;
  for (const std::int64_t id : id_range(0, kQueries)) filters.push_back(Filter::parse("_id < :id", {{"id", id * 15}}));
  const std::vector<Hits> own = collection.search_batch(queries, filters, {.threads = 3});
  const std::vector<Hits> shared = collection.search_batch(queries, std::span(filters).last(1), {.threads = 3});
  for (std::size_t at = 0; at < kQueries; ++at) {
    const std::span<const float> query = std::span(queries).subspan(at * kDim, kDim);
    EXPECT_EQ(own[at].ids, collection.search(query, filters[at]).ids);
    EXPECT_EQ(shared[at].ids, collection.explain(query, filters.back()).hits.ids);
  }
  EXPECT_TRUE(collection.search_batch({}).empty());
  EXPECT_TRUE(
      throws<InvalidInput>([&] { (void)collection.search_batch(queries, std::span(filters).first(2)); }, "2 filters"));
}

}  // namespace
}  // namespace favor::testing
