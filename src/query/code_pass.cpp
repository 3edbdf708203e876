#include "query/code_pass.h"

#include <algorithm>
#include <functional>

#include "base/bits.h"
#include "base/ordered_key.h"
#include "kernels/ordering.h"

namespace favor {
namespace {

// Widens the tiles' errors, to cover any difference in rounding between their kernel and `score_nibbles`.
constexpr float kWidenVariance = 1.04F;
// Rows scored first, beyond the shortlist's width. Signs pick the best rows less surely, so they add half of it too.
constexpr std::size_t kSpareRows = 2;
// With this many places for each of the lowest bounds, few of them fall on the same place.
constexpr std::size_t kKeptPerWanted = 6;

}  // namespace

// A short list with nearly all of the `wanted` lowest bounds in it.
std::span<const float> CodePass::thinned(std::size_t count, std::size_t wanted) {
  const std::size_t kept = round_up(kKeptPerWanted * wanted, kMinimaGroup);
  if (count < 2 * kept) return {bounds_.data(), count};
  if (minima_.size() < kept) minima_.resize(kept);
  kernels().minima(bounds_.data(), count / kept, kept, minima_.data());
  return {minima_.data(), kept};
}

template <class RowAt>
void CodePass::score_within_bounds(std::size_t count, RowAt row_at, CodeQueue& queue, const Shortlist& shortlist) {
  const auto score_between = [&](float above, float limit) {
    RowId* rows = queue.room_for(count);
    const std::size_t chosen = kernels().select_between(bounds_.data(), count, above, limit, rows);
    std::transform(rows, rows + chosen, rows, row_at);
    queue.push(chosen);
    queue.flush();
  };
  const std::size_t wanted = shortlist.width() * 3 / 2 + kSpareRows;
  const float best = limit_for_lowest(thinned(count, wanted), wanted);
  score_between(-kInfinity, best);
  if (shortlist.limit() > best) score_between(best, shortlist.limit());
}

void CodePass::by_signs(const SignRows& signs, const SignRowQuery& query, std::span<const RowId> rows, CodeQueue& queue,
                        const Shortlist& shortlist) {
  if (bounds_.size() < rows.size()) bounds_.resize(rows.size());
  const auto step_at = [&](std::size_t at) { return rows.subspan(at, std::min(kSignRowGroup, rows.size() - at)); };
  for (std::size_t at = 0; at < rows.size(); at += kSignRowGroup) {
    if (at + kSignRowGroup < rows.size()) signs.prefetch(step_at(at + kSignRowGroup));
    kernels().score_sign_rows(query, signs.data(), &rows[at], step_at(at).size(), &bounds_[at]);
  }
  score_within_bounds(rows.size(), [&](RowId at) { return rows[at]; }, queue, shortlist);
}

void CodePass::by_sign_tiles(const SignTiles& tiles, const SignRowQuery& query, std::size_t count, CodeQueue& queue,
                             const Shortlist& shortlist) {
  if (bounds_.size() < count + kSignBlockRows) bounds_.resize(count + kSignBlockRows);
  tiles.score(query, bounds_.data());
  score_within_bounds(count, std::identity(), queue, shortlist);
}

void CodePass::by_nibble_tiles(const NibbleTiles& tiles, NibbleQuery query, std::size_t count, CodeQueue& queue,
                               const Shortlist& shortlist) {
  if (bounds_.size() < count + kTileRows) bounds_.resize(count + kTileRows);
  query.estimator.variance_slope *= kWidenVariance;
  query.estimator.variance_floor *= kWidenVariance;
  tiles.score(query, 0, count, bounds_.data());
  score_within_bounds(count, std::identity(), queue, shortlist);
}

}  // namespace favor
