#include "search/cells/code_pass.h"

#include <algorithm>

#include "kernels/ordering.h"
#include "primitives/bits.h"
#include "primitives/ordered_key.h"

namespace favor {
namespace {

// Widens the tiles' errors, to cover any difference in rounding between their kernel and `score_nibbles`.
constexpr float kWidenVariance = 1.04F;
// Bounds pick the best rows unsurely, so half as many again as the shortlist is wide are scored first, and these.
constexpr std::size_t kSpareRows = 2;
// With this many places for each of the lowest bounds, few of them fall on the same place.
constexpr std::size_t kKeptPerWanted = 6;

}  // namespace

// A subset changes no answer. Its tiles of signs give the very bounds that its rows' signs would, and its tiles of
// 4-bit codes drop only rows that scoring would have dropped.
std::size_t CodePass::run(const Candidates& candidates, const NibbleQuery& nibbles, Screens& screens,
                          CodeQueue& queue) {
  const Subset* subset = candidates.subset.get();
  if (subset != nullptr &&
      !(passes_by_signs(nibbles.size, subset->matches()) ? subset->sign_tiles.empty() : subset->nibble_tiles.empty())) {
    const std::size_t count = subset->base_rows.size();
    make_room(count);
    if (subset->sign_tiles.empty()) {
      bound_by_nibbles(subset->nibble_tiles, nibbles, count);
    } else {
      subset->sign_tiles.score(screens.by_row(), bounds_.data());
    }
    subset->close_holes(bounds_.data());
    score_within_bounds(subset->matches(), [&](RowId match) { return subset->place_of(match); }, queue);
    return subset->matches();
  }
  const std::span<const RowId> rows = subset != nullptr ? subset->list(rows_) : candidates.filters[0].list(rows_);
  if (passes_by_signs(nibbles.size, rows.size())) {
    make_room(rows.size());
    bound_by_signs(candidates.cell_rows().sign_rows, screens.by_row(), rows);
    score_within_bounds(rows.size(), [&](RowId at) { return rows[at]; }, queue);
  } else {
    queue.push_all(rows);
  }
  return rows.size();
}

void CodePass::make_room(std::size_t count) {
  static_assert(kTileRows <= kSignBlockRows);
  if (bounds_.size() < count + kSignBlockRows) bounds_.resize(count + kSignBlockRows);
}

void CodePass::bound_by_signs(const SignRows& signs, const SignRowQuery& query, std::span<const RowId> rows) {
  const auto step_at = [&](std::size_t at) { return rows.subspan(at, std::min(kSignRowGroup, rows.size() - at)); };
  for (std::size_t at = 0; at < rows.size(); at += kSignRowGroup) {
    const std::span<const RowId> next = step_at(std::min(at + kSignRowGroup, rows.size()));
    kernels().score_sign_rows(query, signs.data(), &rows[at], step_at(at).size(), &bounds_[at], upcoming(next));
  }
}

void CodePass::bound_by_nibbles(const NibbleTiles& tiles, NibbleQuery query, std::size_t count) {
  query.estimator.variance_slope *= kWidenVariance;
  query.estimator.variance_floor *= kWidenVariance;
  tiles.score(query, 0, count, bounds_.data());
}

// A short list with nearly all of the `wanted` lowest bounds in it.
std::span<const float> CodePass::thinned(std::size_t count, std::size_t wanted) {
  const std::size_t kept = round_up(kKeptPerWanted * wanted, kMinimaGroup);
  if (count < 2 * kept) return {bounds_.data(), count};
  if (minima_.size() < kept) minima_.resize(kept);
  kernels().minima(bounds_.data(), count / kept, kept, minima_.data());
  return {minima_.data(), kept};
}

template <class RowAt>
void CodePass::score_within_bounds(std::size_t count, RowAt row_at, CodeQueue& queue) {
  const auto score_between = [&](float above, float limit) {
    RowId* rows = queue.room_for(count);
    const std::size_t chosen = kernels().select_between(bounds_.data(), count, above, limit, rows);
    std::transform(rows, rows + chosen, rows, row_at);
    queue.push(chosen);
    queue.flush();
  };
  const Shortlist& shortlist = queue.shortlist();
  const std::size_t wanted = shortlist.width() * 3 / 2 + kSpareRows;
  const float best = limit_for_lowest(thinned(count, wanted), wanted);
  score_between(-kInfinity, best);
  if (shortlist.limit() > best) score_between(best, shortlist.limit());
}

}  // namespace favor
