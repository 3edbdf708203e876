// When a fold starts, when a writer waits for one, and which commits are folded at once.
#pragma once

#include <chrono>
#include <cstddef>

#include "segment/state.h"

namespace favor {

// Users get the defaults. Tests change them, to reach every path with few rows.
struct FoldPolicy {
  bool background = true;
  // A fold that is due waits this long, so that an `optimize` or `close` right after a write does the work once, and
  // at its caller's priority.
  std::chrono::milliseconds grace{250};

  // Below this an exact search is about as quick as an indexed one.
  std::size_t least_pending_rows = 4096;
  // Dead rows that are not worth a fold, however small the collection.
  std::size_t least_waste_rows = 1024;
  // A smaller commit goes through the log. A batch stays in memory up to this size.
  std::size_t large_commit_bytes = std::size_t{32} << 20U;

  [[nodiscard]] bool is_due(const State& state) const;
  // Writes have outrun the folds so far that the next one must wait.
  [[nodiscard]] bool is_overdue(const State& state) const;
  // The commit skips the log and the tail.
  [[nodiscard]] bool is_large(const State& before, std::size_t added_rows, std::size_t added_bytes) const;
};

}  // namespace favor
