// A collection joined with itself.
#pragma once

#include "primitives/work.h"
#include "segment/state.h"

namespace favor {

// As `Collection::pairs`.
Pairs join_with_itself(const State& state, const Filter& where, const PairOptions& options, Work& work);

}  // namespace favor
