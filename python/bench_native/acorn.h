// Our implementation of ACORN, from its description in Patel, Kraft, Guestrin and Zaharia, "ACORN: Performant and
// Predicate-Agnostic Search Over Vector Embeddings and Structured Data" (2024).
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "primitives/work.h"
#include "walks.h"

namespace favor::bench {

// The links of row r on layer l, nearest first, are those of node l * rows + r. Row 0 is the entry point.
struct AcornGraph {
  std::size_t rows = 0;
  std::vector<std::uint64_t> starts;
  std::vector<RowId> targets;

  [[nodiscard]] std::size_t layers() const { return (starts.size() - 1) / rows; }
  [[nodiscard]] std::span<const RowId> of(std::size_t node) const {
    return std::span(targets).subspan(starts[node], starts[node + 1] - starts[node]);
  }
};

struct AcornSettings {
  std::size_t m = 0;
  std::size_t gamma = 1;  // a row's candidate links are its m * gamma nearest
  std::size_t kept = 0;   // M_beta: how many of them escape the lowest layer's compression
};

AcornGraph build_acorn(const VectorRows& floats, std::size_t rows, const AcornSettings& settings, Work& work);

// These return the matching rows found, farthest first. ACORN-1 searches an ordinary HNSW graph.
std::vector<PaperRow> search_acorn_1(const Graph& graph, std::size_t m, Probe& probe, Visited& visited, std::size_t ef);
std::vector<PaperRow> search_acorn_gamma(const AcornGraph& graph, const AcornSettings& settings, Probe& probe,
                                         Visited& visited, std::size_t ef);

}  // namespace favor::bench
