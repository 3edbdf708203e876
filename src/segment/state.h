// One committed state of a collection. It never changes: a commit or a fold makes another that shares most of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>

#include "segment/corpus.h"
#include "storage/generation.h"

namespace favor {

struct State {
  Corpus corpus;
  std::shared_ptr<const Metadata> metadata;
  SampleQueries queries = {};
  std::uint64_t version = 0;
  std::uint64_t folded_version = 0;   // the version that the last fold took in
  std::uint64_t rebuilt_version = 0;  // and the last rebuild, if this handle made it
  std::size_t rows = 0;               // live
  // Since the last fold: the rows added or patched, with one for a commit that has neither; and about what the values
  // that were patched over take.
  std::size_t logged = 0;
  std::size_t patched_over_bytes = 0;
  std::size_t dropped_bytes = 0;      // what dropped columns and fields still take
  bool outdated_calibration = false;  // an index is of format 1
  Position position = {};             // without files if the collection is in memory

  [[nodiscard]] std::size_t base_rows() const { return corpus.has_base ? corpus.segments[0].table().size() : 0; }
  [[nodiscard]] std::size_t indexed_rows() const { return corpus.has_base ? corpus.segments[0].count() : 0; }
  [[nodiscard]] bool is_format_1() const { return position.files && position.files->manifest.format == 1; }
};

// The state that a manifest describes, with no rows yet.
State empty_state(const Manifest& manifest);
// A manifest for a generation that starts at this state, with no segments yet.
Manifest manifest_of(const State& state);

// The newest state of a handle; null once the handle is closed.
class Latest {
 public:
  [[nodiscard]] std::shared_ptr<const State> get() const {
    const std::lock_guard lock(mutex_);
    return state_;
  }
  void set(std::shared_ptr<const State> state) {
    const std::lock_guard lock(mutex_);
    state_.swap(state);  // the old one is freed outside the lock
  }
  // Held for a few instructions at a time, and across a `fork`.
  std::mutex& mutex() { return mutex_; }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const State> state_;
};

[[noreturn]] void report_closed();

}  // namespace favor
