// The order in which to answer a batch. Queries that are near each other read the same codes, so taking them one after
// another turns most trips to memory into hits in the cache. It changes no answer.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "index/dense/index.h"
#include "primitives/row_id.h"
#include "primitives/work.h"

namespace favor {

// The positions of `queries`, neighbours together; or as given, if searches that read among `bytes_in_reach` of the
// index would gain nothing.
std::vector<RowId> query_order(const Index* index, std::size_t dim, std::span<const float> queries,
                               std::size_t bytes_in_reach, Work& work);

}  // namespace favor
