// `recall` is a promise: for each filter by itself, at any k, on any data.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <string>

#include "search/data.h"

namespace favor::testing {
namespace {

// Calibration makes a walk hand over about one usual query in fourteen.
constexpr double kMostlyWalked = 0.8;

const Data& smooth() {
  static const Data data(Kind::kSmooth, 30000, 24, 400);
  return data;
}
const Collection& smooth_collection() {
  static const Collection collection = smooth().indexed_collection();
  return collection;
}

TEST(Recall, HoldsAtEverySelectivityAndKWithoutWaste) {
  Walks walks;
  for (const double share : {1.0, 0.45, 0.15, 0.05, 0.004}) {
    const std::string where = share < 1 ? "u < " + std::to_string(share) : "";
    const Truth truth(smooth(), [&](std::size_t row) { return smooth().u[row] < share; });
    for (const std::size_t k : {1, 10, 50, 1000}) {
      const double walked = expect_promise(smooth_collection(), truth, where, k);
      EXPECT_TRUE(share < 0.45 || k == 1000 || walked > kMostlyWalked) << where << ", k " << k << ": " << walked;
    }
    for (const double recall : {0.7, 0.99}) walks += expect_promise(smooth_collection(), truth, where, 10, recall);
    EXPECT_EQ(truth.recall(smooth_collection(), where, {.recall = 1}), 1);
    if (share == 1) {
      EXPECT_LT(truth.recall(smooth_collection(), where, {}), 0.975);
    }
  }
  EXPECT_GT(walks.share(), 0.6);
}

TEST(Recall, HoldsUnderFiltersThatDependOnTheVectors) {
  Walks walks;
  for (const double from : {-1.0, 0.0, 0.7, 1.3, 2.3}) {
    const Truth truth(smooth(), [&](std::size_t row) { return smooth().row(row)[0] > from; });
    for (const std::size_t k : {1, 10, 100})
      walks += expect_promise(smooth_collection(), truth, "x > " + std::to_string(from), k);
  }
  EXPECT_GT(walks.share(), 0.3);
}

struct HardCase {
  const char* name;
  Kind kind;
  Metric metric;
  // What `explain` says when a walk hands over most queries; null if walks must answer most.
  const char* handover = nullptr;
  // The beam that its hardest queries need is about as wide as any that is calibrated.
  bool may_not_walk = false;
};

class HardData : public ::testing::TestWithParam<HardCase> {};

TEST_P(HardData, RecallHolds) {
  const Data data(GetParam().kind, 12000, 32, 400, GetParam().metric);
  const Collection collection = data.indexed_collection();
  for (const double share : {1.0, 0.3}) {
    const Truth truth(data, [&](std::size_t row) { return data.u[row] < share; });
    for (const std::size_t k : {1, 10, 100}) {
      const double walked = expect_promise(collection, truth, "u < " + std::to_string(share), k);
      if (share < 1 || k != 10) continue;
      const Explanation plan = collection.explain(data.query(0), {}, {.route = Route::kGraph});
      if (GetParam().may_not_walk && plan.planned != Route::kGraph) {
        EXPECT_EQ(plan.routes[0].reason, "no calibrated walk meets the recall under this filter");
      } else if (GetParam().handover == nullptr) {
        EXPECT_GT(walked, kMostlyWalked);
      } else {
        EXPECT_LT(walked, 1 - kMostlyWalked);
        EXPECT_NE(plan.handover.find(GetParam().handover), std::string::npos) << describe(plan);
      }
    }
  }
}

// From 129 dimensions on, sparse matches are screened by their own signs: in the nearest cells, or in one pass.
TEST_P(HardData, RecallHoldsWhereRowsAreScreenedBySigns) {
  const Data data(GetParam().kind, 8000, 136, 200, GetParam().metric);
  const Collection collection = data.indexed_collection();
  for (const double share : {0.2, 0.08}) {
    const Truth truth(data, [&](std::size_t row) { return data.u[row] < share; });
    for (const std::size_t k : {1, 10, 100}) {
      EXPECT_GE(truth.recall(collection, "u < " + std::to_string(share), {.k = k, .route = Route::kCells}),
                0.95 - tolerance(k))
          << "share " << share << ", k " << k;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(
    Recall, HardData,
    ::testing::Values(HardCase{"Noise", Kind::kNoise, Metric::kL2}, HardCase{"Repeated", Kind::kRepeated, Metric::kL2},
                      HardCase{"Outliers", Kind::kOutliers, Metric::kL2},
                      HardCase{"TightClusters", Kind::kTightClusters, Metric::kL2, "codes are too coarse"},
                      HardCase{"VariedLengths", Kind::kVariedLengths, Metric::kL2, nullptr, true},
                      HardCase{"CosineOfVariedLengths", Kind::kVariedLengths, Metric::kCosine},
                      HardCase{"DotOfVariedLengths", Kind::kVariedLengths, Metric::kDot},
                      HardCase{"DotAllNegative", Kind::kAllNegative, Metric::kDot, "unusual"}),
    [](const auto& info) { return info.param.name; });

// Large enough for the nearest cells to beat a pass.
const Data& wide() {
  static const Data data(Kind::kSmooth, 40000, 136, 100);
  return data;
}

TEST(Recall, HoldsOnWideRowsUnderSparseAndFarFilters) {
  Walks walks;
  const Collection collection = wide().indexed_collection();
  walks +=
      expect_promise(collection, Truth(wide(), [](std::size_t row) { return wide().u[row] < 0.2; }), "u < 0.2", 10);
  walks += expect_promise(collection, Truth(wide(), [](std::size_t row) { return wide().row(row)[0] > 0.8; }),
                          "x > 0.8", 10);
  EXPECT_GT(walks.share(), 0.5);
}

TEST(Recall, FarMatchesAreFoundInTheBaseAndInTheTail) {
  Walks walks;
  Data data(Kind::kSmooth, 40000, 4, 200);
  Collection collection = data.empty_collection();
  data.upsert(collection, 0, 37000);
  collection.optimize();
  data.upsert(collection, 37000, 40000);
  ASSERT_EQ(collection.info().pending_rows, 3000);
  const auto passes = [&](std::size_t row) {
    return data.row(row)[0] > 1 || (row >= 37000 && data.row(row)[0] < -1.5);
  };
  walks += expect_promise(collection, Truth(data, passes), "x > 1 OR (_id >= 37000 AND x < -1.5)", 10);
  EXPECT_GT(walks.share(), 0.15);

  // A query far from the matches skips to their cells if they are many, and makes a pass if they are few.
  for (const auto& [least, passes_over_all] : {std::pair(0.5, false), {1.5, true}}) {
    const std::string where = "x > " + std::to_string(least);
    const Truth beyond(data, [&data, bound = least](std::size_t row) { return data.row(row)[0] > bound; });
    static_cast<void>(expect_promise(collection, beyond, where, 10));
    const Explanation plan =
        collection.explain(std::vector<float>{-3, 0, 0, 0}, Filter::parse(where), {.route = Route::kCells});
    EXPECT_EQ(describe(plan).find("the nearest cells had none") != std::string::npos, passes_over_all)
        << describe(plan);
  }
}

TEST(Recall, HoldsForNewQueriesWhenEveryRowHasTwins) {
  Walks walks;
  for (const auto& [copies, noise] : {std::pair(2, 0.0F), {10, 0.0F}, {10, 0.01F}, {5, 0.15F}}) {
    const Data distinct(Kind::kSmooth, 10000 / copies, 24, 400);
    const Data jitter(Kind::kNoise, 10001, 24, 0);
    Data data(Kind::kSmooth, 10000, 24, 0);
    data.queries = distinct.queries;
    for (std::size_t i = 0; i < data.vectors.size(); ++i) {
      data.vectors[i] = distinct.vectors[i % distinct.vectors.size()] + noise * jitter.vectors[i + 1];
    }
    const Collection collection = data.indexed_collection();
    const Truth truth(data, [](std::size_t) { return true; });
    for (const std::size_t k : {1, 10}) walks += expect_promise(collection, truth, "", k);
  }
  EXPECT_GT(walks.share(), 0.4);
}

TEST(Recall, HoldsWithATailAndDeadRowsAndAfterTheyAreFolded) {
  Walks walks;
  const Data& data = smooth();
  Collection collection = data.empty_collection();
  data.upsert(collection, 0, 28000);
  collection.optimize();
  data.upsert(collection, 28000, 29900);
  data.upsert(collection, 29900, 30000);
  collection.remove({}, Filter::parse("x > 0.5 AND x < 0.65"));
  ASSERT_GT(collection.info().pending_rows, 0);
  const auto live = [&](std::size_t row) { return data.row(row)[0] <= 0.5 || data.row(row)[0] >= 0.65; };
  const Truth all(data, live);
  const Truth some(data, [&](std::size_t row) { return live(row) && data.u[row] < 0.3; });
  const Truth newest(data, [&](std::size_t row) { return live(row) && row >= 27500; });
  for (int folds = 0; folds < 2; ++folds, collection.optimize()) {
    walks += expect_promise(collection, all, "", 10);
    walks += expect_promise(collection, some, "u < 0.3", 10);
    walks += expect_promise(collection, newest, "_id >= 27500", 10);
  }
  EXPECT_GT(walks.share(), 0.6);
}

TEST(Routes, EveryOutlierFindsItself) {
  const Data data(Kind::kOutliers, 12000, 32, 0);
  const Collection collection = data.indexed_collection();
  const std::vector<float> origin(data.dim);
  std::size_t outliers = 0;
  for (std::size_t row = 0; row < data.rows; ++row) {
    if (data.distance(origin, row) < 50) continue;
    ++outliers;
    for (const Route route : {Route::kAuto, Route::kGraph, Route::kCells, Route::kPaper}) {
      EXPECT_EQ(ids_of(collection.search(data.row(row), {}, {.route = route}))[0], row) << name_of(route);
    }
    // A walk for a recall would hand so unusual a query over.
    const Hits walked = collection.search(data.row(row), {}, {.ef = 100});
    EXPECT_EQ(walked.stats.route, Route::kGraph);
    EXPECT_EQ(ids_of(walked)[0], row);
  }
  EXPECT_GT(outliers, 50);
}

void expect_answers_that_depend_on_no_cache(const Data& data) {
  const Collection fresh = data.indexed_collection(1);
  const Collection used = data.indexed_collection(3);
  for (const std::string where : {"u < 0.5", "u < 0.2", "u < 0.04", "u < 0.01", "x > 0.3", "x > 1.3"}) {
    const Filter filter = Filter::parse(where);
    for (const Route route : kRoutes) {
      const std::vector<Hits> cached = used.search_batch(data.queries, {&filter, 1}, {.route = route});
      for (std::size_t query = 0; query < cached.size(); ++query) {
        // The first few searches evaluate the filter as they go, later ones have its bitmap, and the last its codes.
        const Hits alone = fresh.search(data.query(query), filter, {.route = route});
        ASSERT_EQ(alone.ids, cached[query].ids) << where;
        ASSERT_EQ(alone.distances, cached[query].distances);
        ASSERT_EQ(alone.stats.code_distances, cached[query].stats.code_distances);
      }
    }
  }
}

TEST(Routes, AnswersDependOnNeitherThreadsNorWhatIsCached) {
  expect_answers_that_depend_on_no_cache(Data(Kind::kSmooth, 20000, 24, 300));
  expect_answers_that_depend_on_no_cache(Data(Kind::kSmooth, 20000, 4, 300));
  expect_answers_that_depend_on_no_cache(wide());
}

TEST(Routes, AnswersUnderDotWithATailAndDeadRowsDependOnNoCache) {
  const Data data(Kind::kVariedLengths, 20000, 136, 60, Metric::kDot);
  Collection collection = data.empty_collection();
  data.upsert(collection, 0, 18700);
  collection.optimize();
  data.upsert(collection, 18700, 20000);
  collection.remove({}, Filter::parse("_id < 700"));
  for (const std::size_t k : {3, 100}) {
    for (const std::string where : {"u < 0.6", "u < 0.2", "u < 0.05", "x > 20"}) {
      const SearchOptions options{.k = k, .recall = 0.8, .route = Route::kCells};
      // Text that differs makes each of these filters a new one.
      const auto same_filter = [&](std::size_t spaces) { return Filter::parse(where + std::string(spaces, ' ')); };
      const Filter repeated = same_filter(0);
      std::vector<Hits> cached;
      for (int round = 0; round < 3; ++round) cached = collection.search_batch(data.queries, {&repeated, 1}, options);
      for (std::size_t query = 0; query < cached.size(); ++query) {
        ASSERT_EQ(collection.search(data.query(query), same_filter(1 + query + 100 * k), options).ids,
                  cached[query].ids)
            << where << ", k " << k;
      }
    }
  }
}

TEST(Planner, TakesTheCheapestRouteAndSaysWhy) {
  for (const std::string where : {"", "u < 0.2", "u < 0.0002"}) {
    const Explanation plan = smooth_collection().explain(smooth().query(0), Filter::parse(where));
    const auto matches = static_cast<double>(smooth_collection().count(Filter::parse(where)));
    EXPECT_LE(plan.fewest_matches, matches + 0.5);
    EXPECT_GE(plan.most_matches, matches - 0.5);
    ASSERT_EQ(plan.routes.size(), 3);
    const auto cheapest =
        std::ranges::min_element(plan.routes, {}, [](auto& cost) { return cost.microseconds.value_or(1e18); });
    EXPECT_EQ(plan.planned, cheapest->route);
    EXPECT_EQ(plan.planned == Route::kExact, matches < 20);
    EXPECT_NE(describe(plan).find("the cheapest that meets the recall"), std::string::npos);
  }
}

TEST(Planner, AWalkHandsOverWhereMatchesAreScarce) {
  std::vector<float> query(smooth().dim);
  for (const float x : {-2.0F, 2.0F}) {
    query[0] = x;
    const Explanation plan = smooth_collection().explain(query, Filter::parse("x > 0"), {.route = Route::kGraph});
    EXPECT_EQ(plan.planned, Route::kGraph);
    EXPECT_EQ(plan.hits.stats.route, x < 0 ? Route::kCells : Route::kGraph);
    EXPECT_EQ(plan.handover, x < 0 ? "too few of the rows around the query match" : "");
  }
}

TEST(Planner, SaysWhyAWalkThatWasAskedForIsNotPlanned) {
  const Data data(Kind::kSmooth, 8000, 8, 1);
  Collection collection = data.empty_collection();
  const auto expect_reason = [&](const char* where, SearchOptions options, const char* reason) {
    options.route = Route::kGraph;
    const Explanation plan = collection.explain(data.query(0), Filter::parse(where), options);
    EXPECT_NE(plan.planned, Route::kGraph);
    EXPECT_NE(plan.routes[0].reason.find(reason), std::string::npos) << describe(plan);
    const auto chosen = std::ranges::find(plan.routes, plan.planned, &RouteCost::route);
    for (const RouteCost& cost : plan.routes) {
      EXPECT_TRUE(!cost.reason.ends_with("costs more") || cost.microseconds >= chosen->microseconds) << describe(plan);
      EXPECT_FALSE(cost.reason.ends_with("; asked for")) << describe(plan);
    }
  };
  data.upsert(collection, 0, 100);
  expect_reason("", {}, "no index yet");
  data.upsert(collection, 100, 5000);
  collection.optimize();
  expect_reason("", {.recall = 1}, "only floats");
  expect_reason("", {.ef = 30000}, "so wide a walk");
  expect_reason("u < 0.5", {.tuning = {.threshold = 0.9}}, "below the threshold");
  data.upsert(collection, 5000, 8000);
  expect_reason("", {}, "pending rows");
  expect_reason("_id >= 5000", {}, "no row in the graph");
}

TEST(Planner, AWalkHandsOverIfItCannotFillTheAnswer) {
  const Explanation plan = smooth_collection().explain(smooth().query(0), Filter::parse("u < 0.001"),
                                                       {.ef = 10, .tuning = {.exclusion = 0}});
  EXPECT_EQ(plan.planned, Route::kGraph);
  EXPECT_EQ(plan.handover, "the walk met too few matching rows to fill the answer");
  EXPECT_EQ(plan.hits.distances.size(), 10U);
}

TEST(Planner, ThePapersSelectorSwitchesAtItsThreshold) {
  const auto route = [](const char* where, Tuning tuning = {}) {
    return smooth_collection()
        .explain(smooth().query(0), Filter::parse(where), {.route = Route::kPaper, .tuning = tuning})
        .planned;
  };
  EXPECT_EQ(route("u < 0.002"), Route::kExact);
  EXPECT_EQ(route("u < 0.05"), Route::kPaper);
  EXPECT_EQ(route("u < 0.05", {.threshold = 0.2}), Route::kExact);
}

TEST(Planner, RefusesOptionsThatContradictEachOther) {
  for (const SearchOptions& options : std::vector<SearchOptions>{{.recall = 0},
                                                                 {.recall = 1.1},
                                                                 {.recall = 0.9, .ef = 10},
                                                                 {.recall = 0.9, .route = Route::kPaper},
                                                                 {.route = Route::kCells, .ef = 10},
                                                                 {.ef = 0},
                                                                 {.tuning = {.gamma = 0}},
                                                                 {.tuning = {.exclusion = -1}},
                                                                 {.tuning = {.match_share = 2}}}) {
    EXPECT_THROW((void)smooth_collection().search(smooth().query(0), {}, options), InvalidInput);
  }
}

}  // namespace
}  // namespace favor::testing
