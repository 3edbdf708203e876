#include "search/cells/code_queue.h"

#include <algorithm>
#include <array>
#include <utility>

#include "primitives/ordered_key.h"

namespace favor {
namespace {

// Fewer screened rows than this would leave most of the kernel's lanes idle.
constexpr std::size_t kFewestScored = 10;
// Rows in a step. Codes of one cache line take more of them to keep the memory busy.
constexpr std::size_t kStep = 32;
constexpr std::size_t kShortCodeStep = 64;

}  // namespace

std::span<const RowId> CodeQueue::Waiting::fetch(std::size_t most) {
  const std::size_t count = std::min(most, size - fetched);
  return {rows.data() + std::exchange(fetched, fetched + count), count};
}

std::span<const RowId> CodeQueue::Waiting::take(std::size_t most) {
  const std::size_t count = std::min(most, fetched - done);
  return {rows.data() + std::exchange(done, done + count), count};
}

void CodeQueue::reset(std::uint32_t segment, const NibbleCodes& codes, const NibbleQuery& query, Shortlist& shortlist) {
  part_ = segment;
  step_ = query.size == kCodeUnit ? kShortCodeStep : kStep;
  codes_ = &codes;
  query_ = &query;
  signs_ = nullptr;
  shortlist_ = &shortlist;
  unscreened_.clear();
  chosen_.clear();
}

void CodeQueue::screen_by(const SignRows& signs, const SignRowQuery& query) {
  signs_ = &signs;
  sign_query_ = &query;
}

void CodeQueue::advance() {
  if (signs_ == nullptr) score_steps();
  while (unscreened_.size - unscreened_.fetched >= kSignRowGroup) screen_step();
}

void CodeQueue::flush() {
  while (unscreened_.done < unscreened_.size) screen_step();
  score_steps();
  codes_->prefetch(chosen_.fetch(step_));
  while (chosen_.done < chosen_.size) score(chosen_.take(Shortlist::kMaxBatch));
  unscreened_.clear();
  chosen_.clear();
}

void CodeQueue::screen_step() {
  const std::span<const RowId> rows = unscreened_.take(kSignRowGroup);
  const std::span<const RowId> next = unscreened_.fetch(kSignRowGroup);
  // Until the shortlist has a limit, every row would pass.
  if (rows.empty() && !(shortlist_->limit() < kInfinity)) {
    std::ranges::copy(unscreened_.take(kSignRowGroup), room_for_screened(next.size()));
    push_screened(next.size());
    return;
  }
  std::array<float, kSignRowGroup> lowest;
  std::array<std::uint32_t, kSignRowGroup + kKernelSlack> passing;
  const Kernels& table = kernels();
  table.score_sign_rows(*sign_query_, signs_->data(), rows.data(), rows.size(), lowest.data(), upcoming(next));
  const std::size_t count =
      table.select_between(lowest.data(), rows.size(), -kInfinity, shortlist_->limit(), passing.data());
  RowId* out = room_for_screened(count);
  for (std::size_t i = 0; i < count; ++i) out[i] = rows[passing[i]];
  push_screened(count);
}

void CodeQueue::push_screened(std::size_t count) {
  chosen_.size += count;
  const std::size_t ready = chosen_.fetched - chosen_.done;
  codes_->prefetch(chosen_.fetch(step_));
  if (ready >= kFewestScored) score(chosen_.take(std::min(ready, Shortlist::kMaxBatch)));
  score_steps();
}

void CodeQueue::score_steps() {
  while (chosen_.size - chosen_.fetched >= step_) {
    const std::span<const RowId> ready = chosen_.take(Shortlist::kMaxBatch);
    score(ready, chosen_.fetch(step_));
  }
}

void CodeQueue::score(std::span<const RowId> rows, std::span<const RowId> next) {
  std::array<RowId, Shortlist::kMaxBatch + kKernelSlack> near;
  std::array<float, Shortlist::kMaxBatch + kKernelSlack> scores;
  std::array<float, Shortlist::kMaxBatch + kKernelSlack> errors;
  const ScoredRows out{near.data(), scores.data(), errors.data()};
  const std::size_t kept = kernels().score_nibbles(*query_, codes_->rows(), rows.data(), rows.size(),
                                                   shortlist_->limit(), out, upcoming(next));
  shortlist_->add(part_, out, kept);
}

}  // namespace favor
