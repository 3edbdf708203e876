// HNSW alone leaves some rows with no way in: outliers, rows whose links were pruned, and here also copies, which are
// never inserted.
#pragma once

#include <span>
#include <vector>

#include "graph/draft.h"
#include "primitives/work.h"

namespace favor {

// The links to add to the lowest layer so that every row can be reached from every other, and a search for a lonely
// row's own vector finds it. `firsts` is as in `GraphInput`. No row gains more than 16.
std::vector<Link> connecting_links(const GraphDraft& draft, const RowSpace& space, std::span<const RowId> firsts,
                                   Work& work);

}  // namespace favor
