#include "search/graph/graph_walk.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace favor {
namespace {

// Rows in the inner share of the beam have all their neighbours scored, which keeps the walk connected. Beyond it only
// matching neighbours are: the others could not be in the answer, and seldom lead to it.
constexpr double kInnerShare = 0.25;
constexpr std::size_t kInnerAtLeast = 4;
// Links seen before the walk may judge that too few rows match.
constexpr std::size_t kLinksToJudge = 256;
// Neighbouring rows share links, so the same row is counted several times.
constexpr double kLinksPerIndependentRow = 2;

static_assert(kMaxStep <= Shortlist::kMaxBatch);

struct ScoreLists {
  std::array<RowId, kMaxStep + kKernelSlack> rows;
  std::array<float, kMaxStep + kKernelSlack> scores;
  std::array<float, kMaxStep + kKernelSlack> errors;

  ScoredRows all() { return {rows.data(), scores.data(), errors.data()}; }
};

// The beam search's policy.
class TowardsQuery {
 public:
  TowardsQuery(const Index& index, const RowFilter& filter, const NibbleQuery& query, float lifted_base,
               const WalkSettings& settings, Shortlist& shortlist)
      : codes_(index.cells.codes),
        filter_(filter),
        query_(query),
        lifted_base_(lifted_base),
        settings_(settings),
        shortlist_(shortlist),
        filtered_(!filter.passes_all()),
        inner_(std::max(kInnerAtLeast, static_cast<std::size_t>(kInnerShare * static_cast<double>(settings.ef)))) {}

  std::span<const RowId> follow(std::span<const RowId> links, std::size_t rank) {
    if (!filtered_) return links;
    const std::size_t matching = filter_.keep(links, matching_.data());
    links_seen_ += links.size();
    links_matching_ += matching;
    return rank < inner_ ? links : std::span(matching_).first(matching);
  }

  std::size_t score(std::span<const RowId> rows, std::span<const RowId> next, float bound, std::uint64_t* keys) {
    const std::size_t near = kernels().score_nibbles(query_, codes_.rows(), rows.data(), rows.size(),
                                                     std::max(bound, shortlist_.limit()), lists_.all(), upcoming(next));
    if (filtered_) return sort_out(near, bound, keys);
    shortlist_.add(0, lists_.all(), near);
    std::size_t entering = 0;
    for (std::size_t i = 0; i < near; ++i) {
      keys[entering] = Beam::key(lists_.scores[i], lists_.rows[i]);
      entering += lists_.scores[i] < bound ? 1 : 0;
    }
    return entering;
  }

  // Copies of a vector lie side by side, and the beam may have had no room for them all.
  void take_copies(const Beam& beam, Visited& visited, std::size_t rows) {
    const RowFactors* factors = codes_.rows().factors;
    for (std::size_t rank = 0, size = beam.size(); rank < size && beam.score(rank) <= shortlist_.limit(); ++rank) {
      const RowId row = beam.row(rank);
      const auto same = [&](RowId other) {
        return other < rows && factors[other].offset == factors[row].offset &&
               factors[other].scale == factors[row].scale;
      };
      if (rank > 0 && same(beam.row(rank - 1))) continue;
      RowId copy = row;
      while (same(copy - 1)) --copy;
      for (; same(copy); ++copy) {
        if (visited.contains(copy)) continue;
        visited.add(std::span(&copy, 1));
        std::uint64_t unused = 0;
        score(std::span(&copy, 1), {}, -kInfinity, &unused);
      }
    }
  }

  // For the descent, which needs every row's score.
  void score_all(std::span<const RowId> rows, float* out) {
    codes_.prefetch(rows);
    const std::size_t scored =
        kernels().score_nibbles(query_, codes_.rows(), rows.data(), rows.size(), kInfinity, lists_.all(), {});
    for (std::size_t i = 0; i < rows.size(); ++i) {
      out[i] = i < scored && !std::ranges::binary_search(settings_.hidden, rows[i]) ? lists_.scores[i] : kInfinity;
    }
  }

  [[nodiscard]] bool gave_up() const { return links_seen_ >= kLinksToJudge && local_share() < settings_.give_up_below; }
  [[nodiscard]] double local_share() const {
    return links_seen_ == 0 ? 1 : static_cast<double>(links_matching_) / static_cast<double>(links_seen_);
  }
  [[nodiscard]] std::size_t links_seen() const { return links_seen_; }

 private:
  // Matching rows go to the shortlist, and the others enter the beam pushed away by the exclusion distance (eq. 3).
  std::size_t sort_out(std::size_t near, float bound, std::uint64_t* keys) {
    std::array<std::uint8_t, kMaxStep> passes;
    filter_.test(std::span(lists_.rows).first(near), passes.data());
    std::size_t entering = 0;
    std::size_t matching = 0;
    for (std::size_t i = 0; i < near; ++i) {
      const float score = lists_.scores[i];
      const float push = settings_.exclusion * static_cast<float>(1 - passes[i]);
      const float adjusted = score + push * (push + 2 * std::sqrt(std::max(0.0F, score + lifted_base_)));
      keys[entering] = Beam::key(adjusted, lists_.rows[i]);
      entering += adjusted < bound ? 1 : 0;
      lists_.rows[matching] = lists_.rows[i];
      lists_.scores[matching] = score;
      lists_.errors[matching] = lists_.errors[i];
      matching += passes[i];
    }
    shortlist_.add(0, lists_.all(), matching);
    return entering;
  }

  const NibbleCodes& codes_;
  const RowFilter& filter_;
  const NibbleQuery& query_;
  float lifted_base_;
  const WalkSettings& settings_;
  Shortlist& shortlist_;
  bool filtered_;
  std::size_t inner_;
  std::size_t links_seen_ = 0;
  std::size_t links_matching_ = 0;
  std::array<RowId, kMaxDegree> matching_;
  ScoreLists lists_;
};

}  // namespace

WalkReport GraphWalker::walk(const Index& index, const RowFilter& filter, const NibbleQuery& query, float lifted_base,
                             const WalkSettings& settings, Shortlist& shortlist, Stats& stats) {
  TowardsQuery policy(index, filter, query, lifted_base, settings, shortlist);
  const RowId start = descend(
      index.graph,
      [&](std::span<const RowId> rows, float* out) {
        policy.score_all(rows, out);
        stats.code_distances += rows.size();
      },
      stats.hops);
  beam_.reset(std::min(settings.ef, index.rows));
  visited_.reset(index.rows);
  for (const RowId& row : settings.hidden) {
    if (row != start) visited_.add(std::span(&row, 1));
  }
  const std::size_t unscored = visited_.size();
  stats.hops += beam_search(index.graph.lowest, start, policy, beam_, visited_);
  policy.take_copies(beam_, visited_, index.rows);
  stats.code_distances += visited_.size() - unscored;
  return {policy.local_share(), std::min(static_cast<double>(policy.links_seen()) / kLinksPerIndependentRow,
                                         static_cast<double>(visited_.size()))};
}

}  // namespace favor
