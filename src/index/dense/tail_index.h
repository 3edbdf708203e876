// The codes of rows written since the base was built, listed under the base's cells.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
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

// Where a vector has been coded already, under the same base.
struct KnownCode {
  const TailIndex* tail = nullptr;  // null if nowhere
  RowId row = 0;
};

// `coded` takes a position in `vectors`. A vector that has no code yet takes a few microseconds.
BuiltTail build_tail(const Index& base, const VectorRows& vectors, const std::function<KnownCode(RowId)>& coded,
                     Work& work);
std::size_t bytes_of(const TailIndex& tail);

}  // namespace favor
