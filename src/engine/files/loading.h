// From files to states: at opening, and when a reader catches up with the writer.
#pragma once

#include "segment/state.h"

namespace favor {

// These throw NotFound, Corrupt or NewerFormat.
State load_state(const std::shared_ptr<Directory>& directory, Access access, Work& work);
// The newest committed state; reads only what `from` lacks, unless a fold has finished since.
State follow_writer(const State& from, Work& work);

}  // namespace favor
