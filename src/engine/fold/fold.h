// A fold takes what the log holds into segments, so that a new log can start. Nothing is changed in place.
#pragma once

#include <cstddef>
#include <cstdint>

#include "engine/fold/fold_policy.h"
#include "segment/row_list.h"
#include "segment/state.h"
#include "storage/store.h"

namespace favor {

// `from` with `added`, and with no tail and no patches. `files` takes the segments; null keeps them in memory. If
// `from` has no files, they get a copy of everything. `added_bytes` is what `added` takes. The result has no position
// yet.
State fold(const State& from, RowList added, std::size_t added_bytes, Fold depth, const FoldPolicy& policy,
           NextGeneration* files, Work& work);

// About how many bytes that fold needs on disk.
std::uint64_t room_for_fold(const State& from, Fold depth, const FoldPolicy& policy, std::size_t added_bytes);

}  // namespace favor
