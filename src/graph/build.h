// Building an HNSW graph, from nothing or from an earlier one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "graph/graph.h"
#include "primitives/row_id.h"
#include "primitives/work.h"
#include "vectors/row_space.h"

namespace favor {

struct GraphSettings {
  std::size_t m = 0;
  std::size_t ef_construction = 0;
  std::uint64_t seed = 0;
};

struct GraphInput {
  // For each row, the first row with the very same vector: usually itself. Copies follow their first directly.
  std::span<const RowId> firsts;
  // An earlier graph, or null; and for each row its number there, or kNoRow.
  const Graph* previous = nullptr;
  std::span<const RowId> previous_rows = {};
};

// On the lowest layer every row can be reached from every other. The result does not depend on the number of threads.
// `space` is freed before the links are packed, which would otherwise be the peak of a build's memory.
Graph build_graph(const GraphSettings& settings, std::unique_ptr<RowSpace> space, const GraphInput& input, Work& work);

}  // namespace favor
