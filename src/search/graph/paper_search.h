// Route `paper`: Algorithms 2 and 3 of "FAVOR: Efficient Filter-Agnostic Vector ANNS Based on Selectivity-Aware
// Exclusion Distances", as published.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <queue>
#include <span>
#include <vector>

#include "graph/graph.h"
#include "graph/visited.h"

namespace favor {

// The paper's selector searches exactly below this selectivity (its lambda).
inline constexpr double kPaperThreshold = 0.01;

// How far a row that does not match is pushed from the query: the paper's D (eq. 14), divided by ef as its text
// advises, times `multiple`. `spacing` is the graph's. An infinite multiple gives D_max: past every matching row.
inline float exclusion_distance(double selectivity, std::size_t ef, float spacing, double multiple = 1) {
  constexpr double kFarEnough = 1e5;  // spacings; more would drown the distances themselves in rounding
  if (selectivity >= 1 || multiple <= 0) return 0;
  const auto width = static_cast<double>(ef);
  const double spacings = multiple * (1 - selectivity) * (width - selectivity) / (2 * selectivity) / width;
  return static_cast<float>(std::min(spacings, kFarEnough)) * spacing;
}

struct PaperSettings {
  std::size_t ef = 0;
  float exclusion = 0;
  double gamma = 1;
  double match_share = 0.5;
};

struct PaperRow {
  double distance = 0;  // with the exclusion distance added if it does not match
  RowId row = 0;
  bool matches = false;

  bool operator<(const PaperRow& other) const {
    return distance < other.distance || (distance == other.distance && row < other.row);
  }
  bool operator>(const PaperRow& other) const { return other < *this; }
};

// Returns the result set R, farthest first. The oracle has:
//   distances(rows, out)  Euclidean, not squared
//   test(rows, out)       1 for a row that matches, 0 for one that does not
//   expanded(PaperRow)    is told of each row on the search path
template <class Oracle>
std::vector<PaperRow> paper_search(const Graph& graph, const PaperSettings& settings, Oracle& oracle, Visited& visited,
                                   std::size_t& hops) {
  std::priority_queue<PaperRow, std::vector<PaperRow>, std::greater<>> candidates;  // C
  std::priority_queue<PaperRow> results;                                            // R
  std::size_t matching = 0;                                                         // n

  const auto visit = [&](std::span<const RowId> neighbours) {
    const std::size_t before = visited.size();
    visited.add(neighbours);
    const std::span<const RowId> rows = visited.slice(before, visited.size());
    std::array<float, kMaxDegree> distances;
    std::array<std::uint8_t, kMaxDegree> matches;
    oracle.distances(rows, distances.data());
    oracle.test(rows, matches.data());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const PaperRow row{double{distances[i]} + (matches[i] != 0 ? 0 : settings.exclusion), rows[i], matches[i] != 0};
      if (results.size() >= settings.ef && !(row.distance < results.top().distance)) continue;
      candidates.push(row);
      results.push(row);
      matching += matches[i];
      if (results.size() <= settings.ef) continue;
      matching -= results.top().matches ? 1 : 0;
      results.pop();
    }
  };

  const RowId entry =
      descend(graph, [&](std::span<const RowId> rows, float* out) { oracle.distances(rows, out); }, hops);
  visited.reset(graph.lowest.nodes());
  visit(std::span(&entry, 1));
  while (!candidates.empty()) {
    const PaperRow nearest = candidates.top();
    candidates.pop();
    if (nearest.distance > settings.gamma * results.top().distance &&
        static_cast<double>(matching) > settings.match_share * static_cast<double>(results.size())) {
      break;
    }
    ++hops;
    oracle.expanded(nearest);
    visit(graph.lowest.of(nearest.row));
  }

  std::vector<PaperRow> kept;
  for (; !results.empty(); results.pop()) kept.push_back(results.top());
  return kept;
}

}  // namespace favor
