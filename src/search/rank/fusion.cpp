#include "search/rank/fusion.h"

#include <algorithm>
#include <bit>
#include <string>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/random.h"

namespace favor {
namespace {

// From the paper that introduced reciprocal rank fusion.
constexpr double kRankOffset = 60;

double share_of(const WeightedRanking& ranking, std::size_t rank, Fusion fusion) {
  if (fusion == Fusion::kRrf) return 1 / (kRankOffset + static_cast<double>(rank + 1));
  const double lowest = std::min(ranking.rows.back().score, ranking.is_zero_elsewhere ? 0 : kInfinity);
  const double range = ranking.rows.front().score - lowest;
  return range > 0 ? (ranking.rows[rank].score - lowest) / range : 1;
}

}  // namespace

std::string_view name_of(Fusion fusion) { return fusion == Fusion::kRrf ? "rrf" : "scores"; }

Fusion fusion_named(std::string_view name) {
  for (const Fusion fusion : {Fusion::kRrf, Fusion::kScores}) {
    if (name == name_of(fusion)) return fusion;
  }
  throw InvalidInput("unknown fusion " + in_quotes(name) + "; the fusions are rrf and scores");
}

std::vector<Scored> fuse(std::span<const WeightedRanking> rankings, Fusion fusion) {
  std::size_t most = 0;
  for (const WeightedRanking& ranking : rankings) most += ranking.rows.size();
  std::vector<Scored> rows;
  rows.reserve(most);
  std::vector<double> sums(most);
  std::vector<RowId> places(std::bit_ceil(2 * most + 1), kNoRow);  // a hash table of `rows`
  for (const WeightedRanking& ranking : rankings) {
    for (std::size_t rank = 0; rank < ranking.rows.size(); ++rank) {
      const RowRef at = ranking.rows[rank].at;
      std::size_t slot = mix(std::uint64_t{at.segment} << 32U | at.row) & (places.size() - 1);
      while (places[slot] != kNoRow && rows[places[slot]].at != at) slot = (slot + 1) & (places.size() - 1);
      if (places[slot] == kNoRow) {
        places[slot] = static_cast<RowId>(rows.size());
        rows.push_back({at});
      }
      sums[places[slot]] += ranking.weight * share_of(ranking, rank, fusion);
    }
  }
  for (std::size_t at = 0; at < rows.size(); ++at) rows[at].score = static_cast<float>(sums[at]);
  return rows;
}

}  // namespace favor
