// When a fold starts and how deep it goes, when a writer waits for one, and which commits are folded at once.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "segment/state.h"

namespace favor {

enum class Fold : std::uint8_t {
  kNone,
  kFlush,    // the tail becomes a stored segment under the base's cells, and patched columns are written anew
  kRebuild,  // all live rows become one base
};

// 256 MB, or the megabytes in the environment variable FAVOR_TAIL_MB. Throws InvalidInput if that is no number.
std::size_t default_tail_bytes();

// About what a segment's live rows take.
std::size_t live_bytes(const LiveSegment& live);

// Users get the defaults. Tests change them, to reach every path with few rows.
struct FoldPolicy {
  bool background = true;
  // A fold that is due waits this long, so that an `optimize` or `close` right after a write does the work once, and
  // at its caller's priority.
  std::chrono::milliseconds grace{250};

  // So many new rows within this time are a load, during which `for_load` holds.
  std::size_t load_rows = 10000;
  std::chrono::milliseconds load_window{1000};

  // Of the base's rows. Searches slow down with the pending rows, and each rebuild writes everything again.
  double most_pending_share = 0.15;
  // Below this an exact search is about as quick as an indexed one.
  std::size_t least_pending_rows = 4096;
  // Dead rows, or the bytes of as many vectors, that are not worth a fold, however small the collection.
  std::size_t least_waste_rows = 1024;
  // A smaller commit goes through the log. A batch stays in memory up to this size.
  std::size_t large_commit_bytes = std::size_t{32} << 20U;
  // The tail and the patches are in memory, while the stored segments may be larger than memory.
  std::size_t tail_bytes = default_tail_bytes();

  // Rebuilds that kept up with a load would take most of its time, so they wait for the rows to grow several times.
  [[nodiscard]] FoldPolicy for_load() const;

  // Nothing is due in format 1: opening it changes no file, and its first write is a fold.
  [[nodiscard]] Fold due(const State& state) const;
  // Writes have outrun the folds so far that the next one must wait for this.
  [[nodiscard]] Fold overdue(const State& state) const;
  // For a commit that skips the log and the tail. `after` counts the added rows, and does not hold them.
  [[nodiscard]] Fold for_commit(const State& before, const State& after, std::size_t added_rows,
                                std::size_t added_bytes) const;
  // How many of the first segments a flush leaves as they are. It merges the others.
  [[nodiscard]] std::size_t kept_by_flush(const State& state) const;
};

}  // namespace favor
