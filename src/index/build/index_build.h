// From vectors to an index: cells, codes, graph and calibration.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "index/dense/index.h"
#include "primitives/array.h"
#include "primitives/row_id.h"
#include "primitives/work.h"

namespace favor {

struct IndexInput {
  // Where each row's vector is, as the field stores it; at least one row. They may lie in mapped files.
  std::span<const void* const> vectors;
  // The index that this one replaces, or null; and for each row, the row there with the same vector, or kNoRow.
  // Such rows keep their cell and their place in the graph.
  const Index* previous = nullptr;
  std::span<const RowId> previous_rows = {};
  // The user's queries to calibrate on, from `sample_queries`, if any.
  std::span<const float> queries = {};
};

struct BuiltIndex {
  std::shared_ptr<const Index> index;
  std::vector<RowId> order;  // row i of the index is `vectors[order[i]]`
};

// The same input gives the same index on any number of threads.
BuiltIndex build_index(const IndexSettings& settings, const IndexInput& input, Work& work);

// As many of the user's queries as calibration can use, in random order.
Array<float> sample_queries(std::span<const float> queries, const IndexSettings& settings);

}  // namespace favor
