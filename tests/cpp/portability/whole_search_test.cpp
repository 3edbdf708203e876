// A build and a search by every route, small enough for the emulated CPUs of tests/checks/other_cpus.sh.
#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "favor/favor.h"
#include "primitives/random.h"

namespace favor {
namespace {

constexpr std::size_t kDim = 21;
constexpr std::size_t kRows = 5000;
constexpr std::size_t kQueries = 20;
constexpr std::size_t kNearest = 10;

std::vector<float> random_vectors(std::size_t count, Random random) {
  std::vector<float> vectors(count * kDim);
  for (float& component : vectors) component = static_cast<float>(random.unit());
  return vectors;
}

// How many of `found` are among the nearest of the rows below `end`, by brute force.
std::size_t true_neighbours_in(const std::vector<std::int64_t>& found, std::span<const float> query,
                               const std::vector<float>& vectors, std::size_t end) {
  std::vector<std::pair<double, std::int64_t>> ranked;
  for (std::size_t row = 0; row < end; ++row) {
    double sum = 0;
    for (std::size_t i = 0; i < kDim; ++i) {
      const double gap = query[i] - vectors[row * kDim + i];
      sum += gap * gap;
    }
    ranked.emplace_back(sum, row);
  }
  std::ranges::partial_sort(ranked, ranked.begin() + kNearest);
  return std::count_if(ranked.begin(), ranked.begin() + kNearest,
                       [&](const auto& entry) { return std::ranges::find(found, entry.second) != found.end(); });
}

TEST(WholeSearches, FindTheNearestMatchingRowsByEveryRoute) {
  const std::vector<float> vectors = random_vectors(kRows, Random(1));
  const std::vector<float> queries = random_vectors(kQueries, Random(2));
  std::vector<std::int64_t> ids(kRows);
  std::iota(ids.begin(), ids.end(), 0);
  Collection collection = Collection::create(std::nullopt, kDim, {.m = 12, .ef_construction = 40});
  collection.upsert(std::span<const std::int64_t>(ids), vectors, {{"number", {ids.begin(), ids.end()}}});
  collection.optimize();
  ASSERT_EQ(collection.info().indexed_rows, kRows);

  for (const Route route : {Route::kExact, Route::kGraph, Route::kCells, Route::kAuto}) {
    for (const std::size_t end : {kRows, kRows / 3}) {
      const Filter where = Filter::parse("number < " + std::to_string(end));
      std::size_t found = 0;
      for (std::size_t i = 0; i < kQueries; ++i) {
        const auto query = std::span(queries).subspan(i * kDim, kDim);
        const Hits hits = collection.search(query, where, {.k = kNearest, .recall = 0.95, .route = route});
        found += true_neighbours_in(std::get<std::vector<std::int64_t>>(hits.ids), query, vectors, end);
      }
      // Twenty queries are a small sample of the recall that was asked for.
      EXPECT_GE(found, (route == Route::kExact ? 1.0 : 0.9) * kQueries * kNearest) << name_of(route) << " of " << end;
    }
  }
}

}  // namespace
}  // namespace favor
