// The searches that the paper compares. All share one probe and the standard heaps, so only the algorithms differ.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <queue>
#include <span>
#include <vector>

#include "graph/graph.h"
#include "graph/visited.h"
#include "search/graph/paper_search.h"
#include "vectors/exact_scorer.h"

namespace favor::bench {

// Euclidean distances from one query, the filter's verdicts, and a count of the search path. It is the oracle that
// `paper_search` asks for.
class Probe {
 public:
  // `passes` has an entry for each row, or is empty if every row passes.
  Probe(VectorRows floats, std::span<const bool> passes) : floats_(floats), passes_(passes) {}

  void aim(const float* query) { scorer_.aim(Metric::kL2, {query, floats_.dim()}, VectorType::kFloat32); }

  void distances(std::span<const RowId> rows, float* out) const {
    for (const RowId row : rows) floats_.prefetch(row);
    scorer_.score(floats_, rows, out);
    for (std::size_t i = 0; i < rows.size(); ++i) out[i] = std::sqrt(out[i]);
  }
  [[nodiscard]] bool passes(RowId row) const { return passes_.empty() || passes_[row]; }
  void test(std::span<const RowId> rows, std::uint8_t* out) const {
    for (std::size_t i = 0; i < rows.size(); ++i) out[i] = passes(rows[i]) ? 1 : 0;
  }
  void expanded(const PaperRow& row) {
    ++path_rows;
    matching_path_rows += row.matches ? 1 : 0;
  }

  std::size_t path_rows = 0;
  std::size_t matching_path_rows = 0;

 private:
  VectorRows floats_;
  std::span<const bool> passes_;
  ExactScorer scorer_;
};

// HNSW's search of one layer of `rows` rows, with result-set filtering: any row may be walked through, but only those
// that pass count towards `ef`. Returns them farthest first. `neighbours(row)` gives at most kMaxDegree rows.
template <class Neighbours>
std::vector<PaperRow> best_first(Probe& probe, Visited& visited, std::size_t rows, RowId entry, std::size_t ef,
                                 const Neighbours& neighbours) {
  std::priority_queue<PaperRow, std::vector<PaperRow>, std::greater<>> candidates;
  std::priority_queue<PaperRow> results;
  const auto visit = [&](std::span<const RowId> found) {
    const std::size_t before = visited.size();
    visited.add(found);
    const std::span<const RowId> fresh = visited.slice(before, visited.size());
    std::array<float, kMaxDegree> distances;
    probe.distances(fresh, distances.data());
    for (std::size_t i = 0; i < fresh.size(); ++i) {
      if (results.size() >= ef && distances[i] >= results.top().distance) continue;
      const PaperRow row{distances[i], fresh[i], probe.passes(fresh[i])};
      candidates.push(row);
      if (row.matches) results.push(row);
      if (results.size() > ef) results.pop();
    }
  };

  visited.reset(rows);
  visit(std::span(&entry, 1));
  while (!candidates.empty() && (results.size() < ef || candidates.top().distance <= results.top().distance)) {
    const PaperRow nearest = candidates.top();
    candidates.pop();
    probe.expanded(nearest);
    visit(neighbours(nearest.row));
  }
  std::vector<PaperRow> kept;
  for (; !results.empty(); results.pop()) kept.push_back(results.top());
  return kept;
}

// The row at which HNSW enters its lowest layer.
inline RowId entry_of(const Graph& graph, const Probe& probe) {
  std::size_t hops = 0;
  return descend(graph, [&](std::span<const RowId> rows, float* out) { probe.distances(rows, out); }, hops);
}

}  // namespace favor::bench
