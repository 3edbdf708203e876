// The fold that makes one new base of all live rows, with each field's index.
#pragma once

#include "segment/draft.h"
#include "segment/state.h"

namespace favor {

// The first tables of `list` are those of the state's segments.
Draft rebuild(const State& from, RowList list, Work& work);

}  // namespace favor
