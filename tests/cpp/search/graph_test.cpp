// The graph's build, and route `paper` against a plain transcription of the paper's pseudocode.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <set>

#include "index/build/index_build.h"
#include "index/dense/index_encoding.h"
#include "primitives/ordered_key.h"
#include "search/data.h"
#include "search/graph/paper_search.h"

namespace favor::testing {
namespace {

std::vector<const void*> pointers(const Data& data, std::size_t begin, std::size_t end) {
  std::vector<const void*> rows;
  for (std::size_t row = begin; row < end; ++row) rows.push_back(data.row(row).data());
  return rows;
}

BuiltIndex build(const Data& data, const IndexInput& input, std::size_t m = 8, std::size_t threads = 0) {
  Work work(threads);
  return build_index({data.dim, data.metric, m, 40, 5}, input, work);
}

std::vector<std::byte> bytes_in(const Index& index) {
  std::vector<std::byte> bytes;
  Encoder encoder([&](std::span<const std::byte> more) { std::ranges::copy(more, std::back_inserter(bytes)); });
  encode_model(index.model, encoder);
  encode_cell_rows(index.cells, encoder);
  index.graph.encode(encoder);
  encode_calibration(index.calibration, encoder);
  return bytes;
}

bool is_strongly_connected(const PackedLinks& links) {
  for (const bool backwards : {false, true}) {
    std::vector<std::vector<RowId>> next(links.nodes());
    for (RowId row = 0; row < links.nodes(); ++row) {
      for (const RowId target : links.of(row)) next[backwards ? target : row].push_back(backwards ? row : target);
    }
    std::set<RowId> seen{0};
    for (std::vector<RowId> stack{0}; !stack.empty();) {
      const RowId row = stack.back();
      stack.pop_back();
      std::ranges::copy_if(next[row], std::back_inserter(stack),
                           [&](RowId target) { return seen.insert(target).second; });
    }
    if (seen.size() < links.nodes()) return false;
  }
  return true;
}

TEST(Graph, TheSameSeedGivesTheSameIndexOnAnyNumberOfThreads) {
  const Data data(Kind::kSmooth, 6000, 16, 0);
  const std::vector<const void*> rows = pointers(data, 0, data.rows);
  EXPECT_TRUE(bytes_in(*build(data, {rows}, 8, 1).index) == bytes_in(*build(data, {rows}, 8, 5).index));
}

TEST(Graph, EveryRowReachesEveryOtherBeforeAndAfterAFold) {
  for (const Kind kind : {Kind::kNoise, Kind::kRepeated, Kind::kOutliers, Kind::kTightClusters}) {
    for (const std::size_t count : {1, 2, 7, 1500}) {
      const Data data(kind, 2 * count, 12, 0);
      const BuiltIndex first = build(data, {pointers(data, 0, count)}, 2);
      EXPECT_TRUE(is_strongly_connected(first.index->graph.lowest));

      const std::size_t gone = count / 3;
      std::vector<RowId> previous_rows(count, kNoRow);
      for (RowId row = 0; row < count; ++row) {
        if (first.order[row] >= gone) previous_rows[first.order[row] - gone] = row;
      }
      const BuiltIndex second = build(data, {pointers(data, gone, gone + count), first.index.get(), previous_rows}, 2);
      EXPECT_TRUE(is_strongly_connected(second.index->graph.lowest));
    }
  }
}

TEST(Graph, TheSpacingIsTheMeanGapBetweenTheTenthAndTheLastCandidate) {
  const Data data(Kind::kSmooth, 4000, 16, 100);
  double gaps = 0;
  for (std::size_t query = 0; query < 100; ++query) {
    std::vector<double> distances(data.rows / 2);  // the mean size of the graph that a row is inserted into
    for (std::size_t row = 0; row < distances.size(); ++row) distances[row] = data.distance(data.query(query), row);
    std::ranges::sort(distances);
    gaps += (distances[39] - distances[9]) / 30 / 100;
  }
  EXPECT_NEAR(build(data, {pointers(data, 0, data.rows)}).index->graph.spacing, gaps, 0.25 * gaps);
}

TEST(Paper, TheExclusionDistanceIsEquation14OverEf) {
  EXPECT_FLOAT_EQ(exclusion_distance(0.1, 100, 2), 0.9 * 99.9 * 2 / 0.2 / 100);
  EXPECT_FLOAT_EQ(exclusion_distance(0.1, 100, 2, 100), 0.9 * 99.9 * 2 / 0.2);
  EXPECT_EQ(exclusion_distance(1, 100, 2, std::numeric_limits<double>::infinity()), 0);
  EXPECT_EQ(exclusion_distance(0, 100, 2, 0), 0);
}

struct Problem {
  const Data& data;
  const BuiltIndex& built;
  std::span<const float> query;
  double selectivity;
  std::vector<RowId> path = {};

  [[nodiscard]] float distance(RowId row) const { return static_cast<float>(data.distance(query, built.order[row])); }
  [[nodiscard]] bool matches(RowId row) const { return data.u[built.order[row]] < selectivity; }

  void distances(std::span<const RowId> rows, float* out) const {
    for (const RowId row : rows) *out++ = distance(row);
  }
  void test(std::span<const RowId> rows, std::uint8_t* out) const {
    for (const RowId row : rows) *out++ = matches(row) ? 1 : 0;
  }
  void expanded(const PaperRow& row) { path.push_back(row.row); }
};

// Algorithm 2, lines 3 to 7.
RowId transcribed_descent(const Problem& problem) {
  const Graph& graph = problem.built.index->graph;
  RowId slot = 0;
  for (std::size_t layer = graph.upper.size(); layer-- > 0;) {
    while (true) {
      std::vector<RowId> choices{slot};
      std::ranges::copy(graph.upper[layer].of(slot), std::back_inserter(choices));
      const RowId nearest =
          std::ranges::min(choices, {}, [&](RowId at) { return problem.distance(graph.slot_rows[at]); });
      if (nearest == slot) break;
      slot = nearest;
    }
  }
  return graph.slot_rows[slot];
}

// Algorithm 3, line by line, on plain sets.
std::set<RowId> transcribed_search(Problem& problem, const PaperSettings& settings) {
  const auto adjusted = [&](RowId row) {
    return double{problem.distance(row)} + (problem.matches(row) ? 0 : settings.exclusion);
  };
  const RowId entry = transcribed_descent(problem);
  std::set<RowId> visited{entry};
  std::set<std::pair<double, RowId>> candidates{{adjusted(entry), entry}};
  std::set<std::pair<double, RowId>> results = candidates;
  while (!candidates.empty()) {
    const RowId nearest = candidates.extract(candidates.begin()).value().second;
    const auto matching = std::ranges::count_if(results, [&](auto& result) { return problem.matches(result.second); });
    const double share = static_cast<double>(matching) / static_cast<double>(results.size());
    if (adjusted(nearest) > settings.gamma * results.rbegin()->first && share > settings.match_share) break;
    problem.path.push_back(nearest);
    for (const RowId row : problem.built.index->graph.lowest.of(nearest)) {
      if (!visited.insert(row).second) continue;
      if (adjusted(row) < results.rbegin()->first || results.size() < settings.ef) {
        candidates.emplace(adjusted(row), row);
        results.emplace(adjusted(row), row);
        if (results.size() > settings.ef) results.erase(std::prev(results.end()));
      }
    }
  }
  std::set<RowId> rows;
  for (const auto& [distance, row] : results) rows.insert(row);
  return rows;
}

TEST(Paper, TheSearchTakesTheSameStepsAsThePseudocode) {
  const Data data(Kind::kSmooth, 3000, 12, 8);
  const BuiltIndex built = build(data, {pointers(data, 0, data.rows)});
  const Graph& graph = built.index->graph;
  Visited visited;
  for (std::size_t query = 0; query < 8; ++query) {
    for (const double selectivity : {1.0, 0.5, 0.1}) {
      const float exclusion = exclusion_distance(selectivity, 40, graph.spacing);
      for (const PaperSettings& settings : {PaperSettings{40, exclusion},
                                            {40, 40 * exclusion},
                                            {40, 0, 1, 0},
                                            {40, exclusion, 0.95, 0.25},
                                            {10, exclusion, 1.1, 0.75}}) {
        Problem ours{data, built, data.query(query), selectivity};
        Problem theirs = ours;
        std::size_t hops = 0;
        std::set<RowId> rows;
        for (const PaperRow& row : paper_search(graph, settings, ours, visited, hops)) rows.insert(row.row);
        EXPECT_EQ(rows, transcribed_search(theirs, settings));
        EXPECT_EQ(ours.path, theirs.path);
      }
    }
  }
}

TEST(Paper, TheRouteReturnsTheNearestMatchesOfThePseudocodesResultSet) {
  const Data data(Kind::kSmooth, 3000, 12, 30);
  Collection collection = Collection::create({}, data.dim, {.m = 8, .ef_construction = 40, .seed = 5});
  data.upsert(collection, 0, data.rows);
  collection.optimize();
  const BuiltIndex built = build(data, {pointers(data, 0, data.rows)});
  const Filter filter = Filter::parse("u < 0.6");
  const SearchOptions options{.k = 3, .route = Route::kPaper, .ef = 14};
  for (std::size_t query = 0; query < 30; ++query) {
    const Explanation run = collection.explain(data.query(query), filter, options);
    const double estimate = run.estimated_matches / static_cast<double>(data.rows);
    Problem problem{data, built, data.query(query), 0.6};
    std::vector<std::int64_t> ids;
    for (const RowId row :
         transcribed_search(problem, {14, exclusion_distance(estimate, 14, built.index->graph.spacing)})) {
      if (problem.matches(row)) ids.push_back(built.order[row]);
    }
    std::ranges::sort(ids, {}, [&](auto id) { return data.distance(problem.query, id); });
    EXPECT_EQ(run.hits.stats.route, ids.size() < 3 ? Route::kExact : Route::kPaper);
    if (ids.size() < 3) continue;
    ids.resize(3);
    EXPECT_EQ(ids_of(run.hits), ids);
  }
}

TEST(Codes, EstimatesAreUnbiasedAndWithinTheirStatedError) {
  for (const Metric metric : {Metric::kL2, Metric::kCosine, Metric::kDot}) {
    for (const std::size_t dim : {3, 100, 384, 900}) {
      const Data data(Kind::kVariedLengths, 200, dim, 30, metric);
      const CodeSpace space = CodeSpace::learn(metric, {data.vectors.data(), data.rows, {dim}}, 1);
      Projector projector;
      NibbleWriter writer(space, data.rows);
      for (RowId row = 0; row < data.rows; ++row) {
        projector.project(space, data.row(row).data());
        writer.write(row, projector.floats());
      }
      const NibbleCodes codes = std::move(writer).finish();
      std::vector<RowId> rows(data.rows + kKernelSlack);
      std::vector<RowId> kept(rows.size());
      std::vector<float> scores(rows.size());
      std::vector<float> errors(rows.size());
      std::iota(rows.begin(), rows.end(), 0);
      double sum = 0;
      double squares = 0;
      for (std::size_t query = 0; query < 30; ++query) {
        projector.project(space, data.query(query).data());
        kernels().score_nibbles(nibble_query(space, projector.rounded(), 1), codes.rows(), rows.data(), data.rows,
                                kInfinity, {kept.data(), scores.data(), errors.data()}, {});
        for (RowId row = 0; row < data.rows; ++row) {
          const double distance = data.distance(data.query(query), row);
          const double deviations = (scores[row] - distance * (metric == Metric::kL2 ? distance : 2)) / errors[row];
          sum += deviations / 6000;
          squares += deviations * deviations / 6000;
        }
      }
      EXPECT_NEAR(sum, 0, 0.2) << name_of(metric) << dim;
      EXPECT_LT(squares, 1.25) << name_of(metric) << dim;
      EXPECT_GT(squares, 0.15) << name_of(metric) << dim;
    }
  }
}

}  // namespace
}  // namespace favor::testing
