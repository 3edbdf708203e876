#include "engine/read/id_order.h"

#include <algorithm>
#include <array>

#include "engine/read/matching.h"
#include "segment/row_list.h"

namespace favor {
namespace {

// Rows tested in one call; few enough that a short page does not pay for a long one.
constexpr std::size_t kRowsAtOnce = 256;

}  // namespace

IdOrder::IdOrder(const Corpus& corpus, std::span<const std::shared_ptr<const Matches>> matches,
                 const std::optional<Id>& after) {
  for (std::size_t at = 0; at < matches.size(); ++at) cursors_.emplace_back(corpus.segments[at], matches[at], after);
}

std::optional<RowRef> IdOrder::next() {
  Cursor* least = nullptr;
  for (Cursor& cursor : cursors_) {
    if (!cursor.done() && (least == nullptr || cursor.id() < least->id())) least = &cursor;
  }
  if (least == nullptr) return std::nullopt;
  return RowRef{static_cast<std::uint32_t>(least - cursors_.data()), least->take()};
}

IdOrder::Cursor::Cursor(const LiveSegment& live, std::shared_ptr<const Matches> matches, const std::optional<Id>& after)
    : live_(&live), matches_(std::move(matches)), rank_(after ? table().rank_after(view_of(*after)) : 0) {
  if (matches_ && are_rare(*matches_)) {
    rows_ = live_matches(live, *matches_);
    if (after) std::erase_if(rows_, [&](RowId row) { return table().id(row) <= view_of(*after); });
    std::ranges::sort(rows_, {}, [&](RowId row) { return table().id(row); });
    rank_ = table().size();
  }
  refill();
}

RowId IdOrder::Cursor::take() {
  const RowId row = rows_[next_++];
  refill();
  return row;
}

void IdOrder::Cursor::refill() {
  while (done() && rank_ < table().size()) {
    rows_.clear();
    next_ = 0;
    for (const std::size_t end = std::min(table().size(), rank_ + kRowsAtOnce); rank_ < end; ++rank_) {
      const RowId row = table().row_by_rank(rank_);
      if (!live_->dead.contains(row)) rows_.push_back(row);
    }
    if (matches_ == nullptr) continue;
    std::array<std::uint8_t, kRowsAtOnce> passes{};
    matches_->test(rows_, passes.data());
    std::size_t kept = 0;
    for (std::size_t at = 0; at < rows_.size(); ++at) {
      if (passes[at] != 0) rows_[kept++] = rows_[at];
    }
    rows_.resize(kept);
  }
}

}  // namespace favor
