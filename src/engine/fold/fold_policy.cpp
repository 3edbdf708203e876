#include "engine/fold/fold_policy.h"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <string>

#include "favor/error.h"

namespace favor {
namespace {

// Of the base's rows or of the live bytes: dead or wasted.
constexpr double kDueWasteShare = 0.15;
// During a load, or while a field is being filled in, the pending vectors may be this many times those of its index.
constexpr std::size_t kMostPendingPerIndexed = 4;

// A burst may fill this much memory, or twice what makes a fold due, before the writer waits.
constexpr std::size_t kBurstBytes = std::size_t{256} << 20U;

// Of the live rows or bytes. At its end a fold has the old files, the new base, and the log's end twice on disk:
// 2 + 2 * 0.6 times the live data, which leaves room within 4 times for one more commit.
constexpr double kOverdueWasteShare = 0.6;

// A commit of this share of the collection would soon be followed by a fold that writes it all again.
constexpr double kLargeShare = 0.3;

// What a row takes beside its vectors, roughly; and what its record takes beyond that, without being waste.
constexpr std::size_t kRowOverhead = 128;
constexpr std::size_t kRecordOverhead = 256;

// A flush merges a stored segment once the later ones together are this many times its size. One that is a small share
// of the tail's limit costs little to write again, so it is merged unless it is itself that many times theirs.
constexpr std::size_t kTierGrowth = 3;
constexpr std::size_t kSmallPerLimit = 8;
// Beside the base. Every search binds its filter to each segment, and looks each cell up in each.
constexpr std::size_t kMostStoredSegments = 5;

std::size_t share_of(double share, std::size_t whole) {
  return static_cast<std::size_t>(share * static_cast<double>(whole));
}

std::size_t excess(std::size_t amount, std::size_t over) { return amount - std::min(amount, over); }

struct Sizes {
  std::size_t pending_rows = 0;
  std::size_t live_bytes = 0;
  std::size_t memory_bytes = 0;  // of the tail and the patches
  // What only a rebuild gives back.
  std::size_t dead_rows = 0;
  std::size_t dead_bytes = 0;
  // What a flush does too: patches, and rows of the log that have gone again.
  std::size_t spent_rows = 0;
  std::size_t spent_bytes = 0;
  std::size_t log_bytes = 0;
  std::size_t least_waste_bytes = 0;
};

Sizes sizes_of(const State& state, const FoldPolicy& policy) {
  const Corpus& corpus = state.corpus;
  Sizes sizes{.pending_rows = state.rows - state.indexed_rows(), .dead_bytes = state.dropped_bytes};
  std::size_t tail_rows = 0;
  std::size_t tail_live_bytes = 0;
  for (std::size_t at = 0; at < corpus.segments.size(); ++at) {
    const LiveSegment& live = corpus.segments[at];
    sizes.live_bytes += live_bytes(live);
    if (at < corpus.folded) {
      sizes.memory_bytes += live.table().patch_bytes();
      sizes.dead_rows += live.dead.count();
      sizes.dead_bytes += live.dead_bytes;
    } else {
      sizes.memory_bytes += live.segment->bytes();
      tail_rows += live.count();
      tail_live_bytes += live_bytes(live);
    }
  }
  if (state.position.files) {
    sizes.live_bytes += state.position.files->manifest_bytes.bytes.size();
    sizes.log_bytes = state.position.end.offset;
  }
  sizes.spent_rows = excess(state.logged, tail_rows);
  sizes.spent_bytes = excess(sizes.log_bytes, tail_live_bytes + tail_rows * kRecordOverhead) + state.patched_over_bytes;
  std::size_t row_bytes = kRowOverhead;
  for (const VectorField& field : corpus.fields->all()) row_bytes += field.settings.shape().bytes();
  sizes.least_waste_bytes = policy.least_waste_rows * row_bytes;
  return sizes;
}

bool has_outgrown_index(const Corpus& corpus, const VectorField& field, std::size_t least_pending) {
  const std::size_t indexed = corpus.has_base ? corpus.segments.front().count(field.id) : 0;
  return corpus.count(field.id) - indexed >= std::max(least_pending, kMostPendingPerIndexed * indexed);
}

Fold due_at(const Sizes& sizes, const State& state, const FoldPolicy& policy) {
  if (state.is_format_1()) return Fold::kNone;
  // The first write only changes the manifest and the log. This finishes the move from format 1.
  if (state.outdated_calibration) return Fold::kRebuild;
  const std::size_t rows = share_of(policy.most_pending_share, state.base_rows());
  const std::size_t waste_rows = std::max(policy.least_waste_rows, share_of(kDueWasteShare, state.base_rows()));
  const std::size_t waste_bytes = std::max(sizes.least_waste_bytes, share_of(kDueWasteShare, sizes.live_bytes));
  const auto has_outgrown = [&](const VectorField& field) {
    return has_outgrown_index(state.corpus, field, policy.least_pending_rows);
  };
  if (sizes.pending_rows >= std::max(policy.least_pending_rows, rows) || sizes.dead_rows >= waste_rows ||
      sizes.dead_bytes >= waste_bytes || std::ranges::any_of(state.corpus.fields->all(), has_outgrown)) {
    return Fold::kRebuild;
  }
  const bool flush =
      sizes.spent_rows >= waste_rows || sizes.spent_bytes >= waste_bytes || sizes.memory_bytes >= policy.tail_bytes;
  return flush ? Fold::kFlush : Fold::kNone;
}

}  // namespace

std::size_t default_tail_bytes() {
  const char* setting = std::getenv("FAVOR_TAIL_MB");
  const std::string text = setting == nullptr || *setting == '\0' ? "256" : setting;
  std::uint32_t megabytes = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), megabytes);
  if (error != std::errc() || *end != '\0' || megabytes == 0) {
    throw InvalidInput("FAVOR_TAIL_MB is '" + text + "', but must be a whole number of megabytes above 0");
  }
  return std::size_t{megabytes} << 20U;
}

std::size_t live_bytes(const LiveSegment& live) { return excess(live.segment->bytes(), live.dead_bytes); }

FoldPolicy FoldPolicy::for_load() const {
  FoldPolicy patient = *this;
  patient.most_pending_share = kMostPendingPerIndexed;
  return patient;
}

Fold FoldPolicy::due(const State& state) const { return due_at(sizes_of(state, *this), state, *this); }

Fold FoldPolicy::overdue(const State& state) const {
  const Sizes sizes = sizes_of(state, *this);
  // Deletes alone make waste but no larger files, so they never hold a writer up.
  const std::size_t waste_rows = std::min(sizes.dead_rows + sizes.spent_rows, state.logged);
  const std::size_t waste_bytes = std::min(sizes.dead_bytes + sizes.spent_bytes, sizes.log_bytes);
  const bool wait =
      waste_rows >= std::max(2 * least_waste_rows, share_of(kOverdueWasteShare, state.rows)) ||
      waste_bytes >= std::max(2 * sizes.least_waste_bytes, share_of(kOverdueWasteShare, sizes.live_bytes)) ||
      sizes.memory_bytes >= 2 * tail_bytes ||
      (sizes.memory_bytes >= kBurstBytes && sizes.pending_rows >= share_of(2 * most_pending_share, state.base_rows()));
  return wait ? due_at(sizes, state, *this) : Fold::kNone;
}

Fold FoldPolicy::for_commit(const State& before, const State& after, std::size_t added_rows,
                            std::size_t added_bytes) const {
  if (added_bytes >= large_commit_bytes && added_rows >= share_of(kLargeShare, before.rows)) return Fold::kRebuild;
  const std::size_t patch_growth = excess(sizes_of(after, *this).memory_bytes, sizes_of(before, *this).memory_bytes);
  if (added_bytes + patch_growth >= tail_bytes) return std::max(Fold::kFlush, due(after));
  return before.is_format_1() ? Fold::kFlush : Fold::kNone;
}

std::size_t FoldPolicy::kept_by_flush(const State& state) const {
  const Corpus& corpus = state.corpus;
  const std::size_t first = corpus.has_base ? 1 : 0;
  std::size_t later = state.rows;
  for (std::size_t at = 0; at < corpus.folded; ++at) later -= corpus.segments[at].count();
  std::size_t kept = corpus.folded;
  if (later == 0) return kept;
  for (std::size_t at = corpus.folded; at-- > first;) {
    const LiveSegment& live = corpus.segments[at];
    const bool small =
        kept == at + 1 && live_bytes(live) * kSmallPerLimit < tail_bytes && live.count() <= kTierGrowth * later;
    if (small || kTierGrowth * live.count() <= later || at - first + 1 >= kMostStoredSegments) kept = at;
    later += live.count();
  }
  return kept;
}

}  // namespace favor
