// tests/data/format-2/large, against the rows that it was written from.
#include "engine/stored_large.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "engine/fixtures.h"
#include "engine/sample_collection.h"

namespace favor::testing {
namespace {

using Numbers = std::vector<std::int64_t>;

struct Case {
  const char* where;
  std::function<bool(const LargeRow&)> passes;
};

const std::vector<Case> kCases{
    {"kind >= 0", [](const LargeRow&) { return true; }},
    {"times = 1700036001", [](const LargeRow& row) { return row.times[3] == 1'700'036'001; }},
    {"times >= 1700065003 AND kind < 4",
     [](const LargeRow& row) { return row.times.back() >= 1'700'065'003 && row.kind < 4; }},
    {"shares = -0.25", [](const LargeRow& row) { return std::ranges::count(row.shares, -0.25) > 0; }},
    {"shares < 4000.1 OR kind = 2", [](const LargeRow& row) { return row.shares.front() < 4000.1 || row.kind == 2; }},
    {"text HAS WORDS 'w7'", [](const LargeRow& row) { return row.text.starts_with("w7 "); }},
    {"text HAS PHRASE 'w7 v100'", [](const LargeRow& row) { return row.text == "w7 v100"; }},
    {"ANY meta.parts (size = 3 AND odd = true)", [](const LargeRow& row) { return row.kind == 3; }}};

const std::vector<LargeRow>& large_rows() {
  static const std::vector<LargeRow> rows = [] {
    std::vector<LargeRow> made;
    made.reserve(kLargeRows);
    for (std::int64_t number = 0; number < kLargeRows; ++number) made.emplace_back(number);
    return made;
  }();
  return rows;
}

// The share of the ten nearest among `matches` that searches find.
double recall_among(const Collection& collection, const Filter& filter, const Numbers& matches) {
  constexpr std::int64_t kQueries = 20;
  const std::size_t k = std::min<std::size_t>(10, matches.size());
  double found = 0;
  for (std::int64_t number = kLargeRows; number < kLargeRows + kQueries; ++number) {
    const std::vector<float> query = LargeRow(number).vector;
    const auto distance_of = [&](std::int64_t id) {
      const std::vector<float>& row = large_rows().at(id).vector;
      return std::hypot(row[0] - query[0], row[1] - query[1], row[2] - query[2]);
    };
    std::vector<float> distances(matches.size());
    std::ranges::transform(matches, distances.begin(), distance_of);
    std::ranges::nth_element(distances, distances.begin() + static_cast<std::ptrdiff_t>(k - 1));
    const Hits hits = collection.search(query, filter, {.k = k, .route = Route::kCells});
    for (const std::int64_t id : std::get<Numbers>(hits.ids)) {
      EXPECT_TRUE(std::ranges::binary_search(matches, id));
      found += distance_of(id) <= distances[k - 1] + 1e-3 ? 1 : 0;
    }
  }
  return found / static_cast<double>(k * kQueries);
}

TEST(Format2, KeepsTheLayoutsOfALargeCollection) {
  const Collection collection = open_collection({disk_with(stored_files("format-2/large"))}, "here", {true, {}, 1});
  collection.verify();
  const std::size_t stored_postings = collection.info().text_index_bytes;
  EXPECT_GT(stored_postings, 0U);

  for (const auto& [where, passes] : kCases) {
    SCOPED_TRACE(where);
    Numbers matches;
    for (std::int64_t id = 0; id < kLargeRows; ++id) {
      if (passes(large_rows()[id])) matches.push_back(id);
    }
    ASSERT_FALSE(matches.empty());
    const Filter filter = Filter::parse(where);
    const Rows read = collection.scan(filter, {.select = {}, .batch_size = SIZE_MAX}).next().value_or(Rows());
    EXPECT_EQ(std::get<Numbers>(read.ids), matches);
    EXPECT_GE(recall_among(collection, filter, matches), 0.9);
  }
  EXPECT_EQ(collection.info().text_index_bytes, stored_postings);
}

}  // namespace
}  // namespace favor::testing
