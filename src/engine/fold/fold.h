// A fold makes one new base of all live rows. Nothing is changed in place.
#pragma once

#include <cstddef>
#include <cstdint>

#include "segment/row_list.h"
#include "segment/state.h"
#include "storage/store.h"

namespace favor {

// `from` with its live rows and `added` in the base, and no tail. `files` takes the base; null keeps it in memory.
// The result has no position yet.
State fold(const State& from, RowList added, NextGeneration* files, Work& work);

// About how many bytes that fold writes. `added_table_bytes` is what the attributes of `added` take.
std::uint64_t room_for_fold(const State& from, std::size_t added_table_bytes);

}  // namespace favor
