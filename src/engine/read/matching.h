// The live rows that pass a filter, for everything but searches.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "segment/state.h"

namespace favor {

// Throws FilterError unless the filter fits the columns. An empty collection takes any filter.
void check_filter(const Filter& filter, const State& state);

// Null for an empty filter.
std::shared_ptr<const Matches> matches_in(const LiveSegment& live, const Corpus& corpus, const Filter& filter);
// Whether listing the matches is cheaper than passing over the rows.
bool are_rare(const Matches& matches);

// In rising order.
std::vector<RowId> live_matches(const LiveSegment& live, const Matches& matches);
std::size_t count_matches(const State& state, const Filter& filter);

}  // namespace favor
