#include "search/rank/fusion.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <string>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/random.h"

namespace favor {
namespace {

// The scores that become 0 and 1.
struct Scale {
  double lowest = 0;
  double range = 0;
  double if_flat = 1;

  [[nodiscard]] double share_of(float score) const { return range > 0 ? (score - lowest) / range : if_flat; }
};

Scale scale_of(const WeightedRanking& ranking, Fusion fusion) {
  const std::vector<Scored>& rows = ranking.rows;
  if (fusion != detail::kDistributionFusion) {
    const double lowest = std::min(rows.back().score, ranking.is_zero_elsewhere ? 0 : kInfinity);
    return {lowest, rows.front().score - lowest};
  }
  constexpr double kDeviations = 3;
  const auto count = static_cast<double>(rows.size());
  double mean = 0;
  for (const Scored& row : rows) mean += row.score;
  mean /= count;
  double squares = 0;
  for (const Scored& row : rows) squares += (row.score - mean) * (row.score - mean);
  const double reach = kDeviations * std::sqrt(squares / std::max(1.0, count - 1));
  return {mean - reach, 2 * reach, 0.5};
}

}  // namespace

std::string_view name_of(Fusion fusion) {
  if (fusion == detail::kDistributionFusion) return "distribution";
  return fusion == Fusion::kRrf ? "rrf" : "scores";
}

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
    if (ranking.rows.empty()) continue;
    const Scale scale = scale_of(ranking, fusion);
    for (std::size_t rank = 0; rank < ranking.rows.size(); ++rank) {
      const RowRef at = ranking.rows[rank].at;
      std::size_t slot = mix(std::uint64_t{at.segment} << 32U | at.row) & (places.size() - 1);
      while (places[slot] != kNoRow && rows[places[slot]].at != at) slot = (slot + 1) & (places.size() - 1);
      if (places[slot] == kNoRow) {
        places[slot] = static_cast<RowId>(rows.size());
        rows.push_back({at});
      }
      sums[places[slot]] +=
          ranking.weight * (fusion == Fusion::kRrf ? 1 / (ranking.rrf_constant + static_cast<double>(rank + 1))
                                                   : scale.share_of(ranking.rows[rank].score));
    }
  }
  for (std::size_t at = 0; at < rows.size(); ++at) rows[at].score = static_cast<float>(sums[at]);
  return rows;
}

}  // namespace favor
