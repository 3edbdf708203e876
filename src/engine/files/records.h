// Commits as log records, and back.
#pragma once

#include <span>
#include <string>

#include "engine/write/transaction.h"
#include "storage/log.h"

namespace favor {

// The record that leads to `after`. It names ids, never row numbers, so it can be replayed onto a folded state too.
Record make_record(const CollectionId& collection, const State& after, const Change& change);

// The state after `records`, which follow `from`. However many they are, their rows become one segment. Throws Corrupt
// or NewerFormat, naming `path`.
State replay(const State& from, std::span<const Bytes> records, const std::string& path, std::uint64_t format,
             Work& work);

}  // namespace favor
