#include "engine/fold/fold_policy.h"

#include <algorithm>

namespace favor {
namespace {

// Of the base's rows, pending or dead. Searches slow down with both, and each fold rewrites the whole base.
constexpr double kDueShare = 0.15;

// The tail is in memory while the base may be larger than memory, so it also has a limit of its own.
constexpr std::size_t kDueTailBytes = std::size_t{1} << 30U;

// A burst may fill this much memory, or twice what makes a fold due, before the writer waits.
constexpr std::size_t kBurstBytes = std::size_t{256} << 20U;

// Of the live rows. At its end a fold has the old files, the new base, and the log's end twice on disk: 2 + 2 * 0.6
// times the live data, which leaves room within 4 times for one more commit.
constexpr double kOverdueWasteShare = 0.6;

// A commit of this share of the collection would soon be followed by a fold that writes it all again.
constexpr double kLargeShare = 0.3;

std::size_t share_of(double share, std::size_t rows) {
  return static_cast<std::size_t>(share * static_cast<double>(rows));
}

std::size_t pending_rows(const State& state) { return state.rows - state.indexed_rows(); }

// Rows that the files hold to no purpose.
std::size_t waste_rows(const State& state) { return state.base_rows() + state.logged - state.rows; }

std::size_t tail_bytes(const State& state) {
  std::size_t bytes = 0;
  for (const LiveSegment& part : state.tail()) bytes += bytes_of(*part.segment);
  return bytes;
}

}  // namespace

bool FoldPolicy::is_due(const State& state) const {
  const std::size_t share = share_of(kDueShare, state.base_rows());
  return pending_rows(state) >= std::max(least_pending_rows, share) ||
         waste_rows(state) >= std::max(least_waste_rows, share) || tail_bytes(state) >= kDueTailBytes;
}

bool FoldPolicy::is_overdue(const State& state) const {
  if (!is_due(state)) return false;
  // Deletes alone make waste but no larger files, so they never hold a writer up.
  const std::size_t waste_limit = std::max(2 * least_waste_rows, share_of(kOverdueWasteShare, state.rows));
  if (std::min(waste_rows(state), state.logged) >= waste_limit) return true;
  const std::size_t bytes = tail_bytes(state);
  return bytes >= 2 * kDueTailBytes ||
         (bytes >= kBurstBytes && pending_rows(state) >= share_of(2 * kDueShare, state.base_rows()));
}

bool FoldPolicy::is_large(const State& before, std::size_t added_rows, std::size_t added_bytes) const {
  return added_bytes >= kDueTailBytes ||
         (added_bytes >= large_commit_bytes && added_rows >= share_of(kLargeShare, before.rows));
}

}  // namespace favor
