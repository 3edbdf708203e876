// The codes of rows written since the base was built, listed under the base's cells.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "index/dense/index.h"
#include "primitives/row_id.h"
#include "primitives/work.h"

namespace favor {

// Immutable, and valid only beside the index that it was made for.
struct TailIndex;

struct BuiltTail {
  std::shared_ptr<const TailIndex> index;
  std::vector<RowId> order;  // row i of the tail index is the input's row `order[i]`
};

// Takes a few microseconds a row.
BuiltTail build_tail(const Index& base, const VectorRows& vectors, Work& work);
// Joins rows of several tails that were built in memory, without coding them again. `order` holds positions in `rows`.
BuiltTail gather_tail(const Index& base, std::span<const TailIndex* const> sources, std::span<const RowRef> rows);
std::size_t bytes_of(const TailIndex& tail);

}  // namespace favor
