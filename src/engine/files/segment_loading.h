// From parts to segments. Their arrays are used where they lie, so this does no work for each live row.
#pragma once

#include "segment/state.h"

namespace favor {

// Gives the generation's segments to a state that has no rows. Throws Corrupt or NewerFormat.
void load_segments(State& state, const Generation& files);

}  // namespace favor
