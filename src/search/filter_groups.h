// The queries of a batch, by their filters.
#pragma once

#include <span>
#include <vector>

#include "favor/filter.h"
#include "primitives/row_id.h"

namespace favor {

// Positions in the batch.
struct FilterGroups {
  // Each has enough queries with one filter to be searched as a batch of its own.
  std::vector<std::vector<RowId>> shared;
  std::vector<RowId> others;
};

// `filters` has one filter for each query. Every list keeps the given `order` of the queries.
FilterGroups group_by_filter(std::span<const Filter> filters, std::span<const RowId> order);

}  // namespace favor
