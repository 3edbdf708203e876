// The rows written since the last fold: one segment for each commit, merged so that there are only a few.
#pragma once

#include "primitives/work.h"
#include "segment/row_list.h"

namespace favor {

// Every search binds its filter to each segment, and looks each cell up in each.
inline constexpr std::size_t kMaxTailSegments = 5;

// Copies `added` into the corpus's tail, and drops the segments that have no live row.
void extend_tail(Corpus& corpus, RowList added, Work& work);

}  // namespace favor
