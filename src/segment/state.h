// One committed state of a collection. It never changes: a commit or a fold makes another that shares most of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>

#include "segment/corpus.h"
#include "storage/generation.h"

namespace favor {

struct State {
  Corpus corpus;
  std::shared_ptr<const Metadata> metadata;
  Array<float> queries;  // the user's sample, on which every fold calibrates
  std::uint64_t version = 0;
  std::uint64_t folded_version = 0;  // the version that the last fold took in
  std::size_t rows = 0;              // live
  // What was committed since the last fold, in rows. A commit without rows counts too, since it lengthens the log.
  std::size_t logged = 0;
  bool dropped_column = false;        // since the last fold
  bool outdated_calibration = false;  // it is of format 1, or has not seen `queries`
  Position position;                  // without files if the collection is in memory

  [[nodiscard]] std::size_t base_rows() const { return corpus.index ? corpus.segments[0].segment->table.size() : 0; }
  [[nodiscard]] std::size_t indexed_rows() const {
    return corpus.index ? base_rows() - corpus.segments[0].dead.count() : 0;
  }
  [[nodiscard]] std::span<const LiveSegment> tail() const {
    return std::span(corpus.segments).subspan(corpus.index ? 1 : 0);
  }
};

// The state that a manifest describes, with no rows yet.
State empty_state(const Manifest& manifest);
// A manifest for a generation that starts at this state.
Manifest manifest_of(const State& state);

inline std::size_t live_count(const LiveSegment& part) { return part.segment->table.size() - part.dead.count(); }
std::size_t bytes_of(const Segment& segment);
std::optional<RowRef> find_live(const Corpus& corpus, IdView id);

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
