// `recall` holds for queries unlike the rows, and for rows in families, with no sample of queries and with one.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>

#include "effort.h"
#include "primitives/random.h"
#include "search/data.h"

namespace favor::testing {
namespace {

constexpr std::size_t kQueries = 200;
constexpr std::array kMetrics{Metric::kL2, Metric::kCosine, Metric::kDot};

bool any_row(std::size_t /*row*/) { return true; }

// Rows around many centres, as real embeddings lie. Means of them fall into the empty space between.
Data clustered(std::size_t rows, Metric metric) {
  Data data(Kind::kSmooth, rows, 32, kQueries, metric);
  const Data centres(Kind::kNoise, 150, data.dim, 0);
  Random random(1);
  for (std::vector<float>* vectors : {&data.vectors, &data.queries}) {
    for (std::size_t at = 0; at < vectors->size(); at += data.dim) {
      const std::size_t centre = random.below(centres.rows);
      const float spread = 0.6F + static_cast<float>(centre % 4) / 3;
      for (std::size_t axis = 0; axis < data.dim; ++axis) {
        (*vectors)[at + axis] = spread * (*vectors)[at + axis] + 0.6F * centres.row(centre)[axis];
      }
    }
  }
  return data;
}

// Each query is a sum of random rows with these weights.
std::vector<float> combinations(const Data& data, const std::vector<float>& weights) {
  Random random(weights.size());
  std::vector<float> queries(kQueries * data.dim);
  for (std::size_t at = 0; at < queries.size(); at += data.dim) {
    for (const float weight : weights) {
      const std::span<const float> row = data.row(random.below(data.rows));
      for (std::size_t axis = 0; axis < data.dim; ++axis) queries[at + axis] += weight * row[axis];
    }
  }
  return queries;
}

std::vector<float> means(const Data& data, std::size_t rows) {
  return combinations(data, std::vector(rows, 1 / static_cast<float>(rows)));
}

class AnyMetric : public ::testing::TestWithParam<Metric> {};

TEST_P(AnyMetric, RecallHoldsForEachKindOfQuery) {
  Walks walks;
  Data data = clustered(12000, GetParam());
  const Collection collection = data.indexed_collection();
  const std::vector<std::pair<std::string, std::vector<float>>> kinds{
      {"means of 2", means(data, 2)},          {"means of 10", means(data, 10)},
      {"means of 50", means(data, 50)},        {"analogies", combinations(data, {1, -1, 1})},
      {"opposites", combinations(data, {-3})}, {"noise", Data(Kind::kNoise, 0, data.dim, kQueries).queries}};
  for (const auto& [name, queries] : kinds) {
    SCOPED_TRACE(name);
    data.queries = queries;
    const Truth all(data, any_row);
    for (const std::size_t k : {1, 10, 100}) walks += expect_promise(collection, all, "", k);
    walks += expect_promise(collection, Truth(data, [&](std::size_t row) { return data.u[row] < 0.3; }), "u < 0.3", 10);
    walks +=
        expect_promise(collection, Truth(data, [&](std::size_t row) { return data.row(row)[0] > 1; }), "x > 1", 10);
  }
  EXPECT_GT(walks.share(), 0.1);
}

// Each size of family holds an equal share of the rows, which have length 1. The queries belong to no family.
Data in_families(const std::vector<std::size_t>& sizes, Metric metric) {
  Data data(Kind::kSmooth, 12000, 32, kQueries, metric);
  const Data parents = data;
  const Data jitter(Kind::kNoise, data.rows + 1, data.dim, 0);
  for (std::size_t row = 0; row < data.rows; ++row) {
    const std::size_t size = sizes[row * sizes.size() / data.rows];
    const std::span<float> vector = std::span(data.vectors).subspan(row * data.dim, data.dim);
    std::ranges::transform(parents.row(row - row % size), jitter.row(row + 1), vector.begin(),
                           [](float parent, float noise) { return parent + 0.03F * noise; });
    const float length = std::sqrt(std::inner_product(vector.begin(), vector.end(), vector.begin(), 0.0F));
    for (float& value : vector) value /= length;
  }
  return data;
}

TEST_P(AnyMetric, RecallHoldsForRowsInFamiliesOfAnySize) {
  int set = 0;
  Walks walks;
  for (const std::vector<std::size_t>& sizes :
       {std::vector<std::size_t>{2}, {55}, {1, 10, 300, 1500}, {3, 3000, 3000, 3000}}) {
    // The short run gives each metric two of the four.
    if (effort() == 1 && (++set + static_cast<int>(GetParam())) % 2 == 0) continue;
    SCOPED_TRACE("families from " + std::to_string(sizes.front()) + " to " + std::to_string(sizes.back()));
    Data data = in_families(sizes, GetParam());
    const Collection collection = data.indexed_collection();
    for (const std::vector<float>& queries : {std::vector(data.queries), means(data, 1)}) {
      data.queries = queries;
      const Truth truth(data, any_row);
      for (const std::size_t k : {1, 10, 100}) walks += expect_promise(collection, truth, "", k);
    }
  }
  EXPECT_GT(walks.share(), 0.1);
}

TEST_P(AnyMetric, RecallHoldsAfterSampleQueriesWhetherOrNotTheyAreRows) {
  Walks walks;
  Data data(Kind::kSmooth, 12000, 32, kQueries, GetParam());
  const std::vector<float> like_rows = data.queries;
  const Data other(Kind::kNoise, 500, data.dim, kQueries);
  Collection collection = data.indexed_collection();
  collection.optimize(other.vectors);
  for (const bool stored : {false, true}) {
    if (stored) {
      std::ranges::copy(other.vectors, data.vectors.begin());
      data.upsert(collection, 0, other.rows);
      collection.optimize();
    }
    for (const std::vector<float>& queries : {other.queries, like_rows}) {
      data.queries = queries;
      const Truth truth(data, any_row);
      for (const std::size_t k : {1, 10}) walks += expect_promise(collection, truth, "", k);
    }
  }
  EXPECT_GT(walks.share(), 0.15);
}

INSTANTIATE_TEST_SUITE_P(AnyQuery, AnyMetric, ::testing::ValuesIn(kMetrics),
                         [](const auto& info) { return std::string(name_of(info.param)); });

double share_unusual(const Collection& collection, const Data& data, Route route) {
  double unusual = 0;
  for (std::size_t query = 0; query < kQueries; ++query) {
    const Explanation plan = collection.explain(data.query(query), {}, {.route = route});
    EXPECT_EQ(plan.planned, route);
    EXPECT_EQ(plan.handover.empty(), plan.hits.stats.route == route);
    EXPECT_EQ(describe(plan).find("query: unusual") != std::string::npos, plan.unusual);
    EXPECT_EQ(plan.handover.find("unusual") != std::string::npos, plan.unusual && route == Route::kGraph);
    unusual += plan.unusual ? 1 : 0;
  }
  return unusual / kQueries;
}

TEST(UnusualQueries, AreNamedByExplainAndAloneTakeLonger) {
  Data data = clustered(30000, Metric::kL2);
  const Collection collection = data.indexed_collection();
  const Truth::Outcome usual = Truth(data, any_row).measure(collection, "", {.route = Route::kCells});
  EXPECT_LT(usual.codes, 0.1 * static_cast<double>(data.rows));
  for (const Route route : {Route::kGraph, Route::kCells}) EXPECT_LT(share_unusual(collection, data, route), 0.15);
  data.queries = means(data, 10);
  for (const Route route : {Route::kGraph, Route::kCells}) EXPECT_GT(share_unusual(collection, data, route), 0.85);
  EXPECT_GT(Truth(data, any_row).measure(collection, "", {.route = Route::kCells}).codes, 2 * usual.codes);
}

TEST(UnusualQueries, AreNotThoseLikeTheRowsWhereCodesAreCoarse) {
  const Data data(Kind::kTightClusters, 12000, 32, kQueries);
  EXPECT_LT(share_unusual(data.indexed_collection(), data, Route::kCells), 0.15);
}

TEST(SampleQueries, BecomeTheUsualOnesAndOutliveEveryRow) {
  Data data(Kind::kSmooth, 12000, 32, 0);
  const Data other(Kind::kNoise, 500, data.dim, kQueries);
  data.queries = other.queries;
  ASSERT_GT(share_unusual(data.indexed_collection(), data, Route::kGraph), 0.85);

  Collection collection = data.empty_collection();
  collection.optimize(other.vectors);
  for (int round = 0; round < 2; ++round) {
    data.upsert(collection, 0, data.rows);
    collection.optimize();
    EXPECT_LT(share_unusual(collection, data, Route::kGraph), 0.15);
    collection.remove({}, Filter::parse("u >= 0"));
    collection.optimize();
  }
}

}  // namespace
}  // namespace favor::testing
