// In a small set all vectors meet. A large one is cut into cells of its own, and each vector visits its nearest cells:
// as many as it takes for the true neighbours of a sample to meet them, as guests or as hosts.
#include "search/join/self_join.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "cells/kmeans.h"
#include "cells/ranking.h"
#include "index/dense/index_contents.h"
#include "primitives/bits.h"
#include "primitives/ordered_key.h"
#include "primitives/random.h"
#include "search/join/near_lists.h"
#include "vectors/exact_scorer.h"

namespace favor {
namespace {

constexpr std::uint64_t kSeed = 1;
constexpr std::size_t kLeastRowsForCells = 12'000;
constexpr std::size_t kBlockRows = 256;
constexpr std::size_t kLearnFromEvery = 6;
// The sample is so large that it misses about this many times k neighbours. The rest of the misses that the recall
// allows is a margin for the sample's error.
constexpr double kSampleMisses = 40;
constexpr double kMissesSpent = 0.88;
// Visits are listed for so many rows at a time that they come to this many for each row of the set.
constexpr std::size_t kListedVisits = 24;

// The rows of each cell.
struct ByCell {
  std::vector<RowId> starts;
  std::vector<RowId> rows;

  ByCell(std::span<const CellId> cells, std::size_t count)
      : starts(starts_of(cells, count)), rows(order_by_cell(cells, starts)) {}
  std::span<const RowId> operator[](std::size_t cell) const {
    return std::span(rows).subspan(starts[cell], starts[cell + 1] - starts[cell]);
  }
};

class SelfJoin {
 public:
  SelfJoin(const CodeSpace& space, const VectorRows& vectors, std::size_t k, Work& work)
      : vectors_(vectors),
        k_(k),
        width_(round_up(k + std::max<std::size_t>(4, k / 4), kKeyGroup)),
        work_(work),
        space_(space),
        lists_(space_, vectors, width_, work),
        rows_(vectors.size()) {
    std::iota(rows_.begin(), rows_.end(), 0);
  }

  void meet_enough(double recall) {
    const auto rows = static_cast<double>(rows_.size());
    const double sample = kSampleMisses / std::min(1 - recall, 0.1);
    if (rows_.size() < kLeastRowsForCells || sample > rows / 8 ||
        !meet_in_cells(static_cast<std::size_t>(sample), kMissesSpent * (1 - recall))) {
      meet_all();
    }
  }

  void rerank(const TakeNearest& take) const {
    work_.for_ranges_uncounted(rows_.size(), kBlockRows, [&](std::size_t begin, std::size_t end) {
      ExactScorer scorer;
      std::vector<float> widened;
      std::vector<RowId> others;
      std::vector<float> scores(width_);
      std::vector<std::uint64_t> keys;
      for (auto row = static_cast<RowId>(begin); row < end; ++row) {
        const std::span<const std::uint64_t> list = lists_.list(row);
        others.clear();
        for (const std::uint64_t key : list) others.push_back(key_payload(key));
        for (const RowId other : others) vectors_.prefetch(other);
        scorer.aim(space_.metric(), {vectors_.floats(row, widened), vectors_.dim()}, vectors_.shape().type);
        scorer.score(vectors_, others, scores.data());
        keys.clear();
        float error = 0;  // the most by which a code made a row look farther than it is
        for (std::size_t at = 0; at < list.size(); ++at) {
          keys.push_back(make_key(scores[at], others[at]));
          error = std::max(error, key_score(list[at]) - scores[at]);
        }
        std::ranges::sort(keys);
        keys.resize(std::min(k_, keys.size()));
        const bool is_sure = list.size() + 1 == rows_.size() ||
                             (list.size() == width_ && key_score(list.back()) - error > key_score(keys.back()));
        take(row, keys, !is_sure);
      }
    });
  }

 private:
  [[nodiscard]] std::span<const RowId> block(std::size_t begin, std::size_t end) const {
    return std::span(rows_).subspan(begin, end - begin);
  }

  // Rows that are near in number are mostly near in space, so a block's own rows give the lists a good start.
  void meet_all() {
    work_.for_ranges_uncounted(rows_.size(), kBlockRows, [&](std::size_t begin, std::size_t end) {
      lists_.meet(block(begin, end), block(begin, end));
    });
    work_.for_ranges(rows_.size(), kBlockRows,
                     [&](std::size_t begin, std::size_t end) { lists_.meet(block(begin, end), block(0, begin)); });
  }

  // False if that would take longer than for all to meet.
  bool meet_in_cells(std::size_t sample_size, double miss) {
    std::vector<RowId> shuffled = rows_;
    Random(kSeed).shuffle(shuffled);
    find_cells(std::span(shuffled).first(rows_.size() / kLearnFromEvery));
    const ByCell members(cells_, centroids_.count());
    for_each_cell([&](std::size_t cell) { lists_.meet(members[cell], members[cell]); });

    const std::span<const RowId> sample = std::span(shuffled).last(sample_size);
    work_.for_ranges_uncounted(rows_.size(), kBlockRows,
                               [&](std::size_t begin, std::size_t end) { lists_.meet(block(begin, end), sample); });
    const std::optional<std::size_t> visits = visits_for(sample, miss);
    if (!visits) return false;
    const std::size_t step = divide_up(rows_.size(), divide_up(*visits, kListedVisits));
    for (std::size_t first = 0; first < rows_.size(); first += step) {
      visit(members, std::span(members.rows).subspan(first, std::min(step, rows_.size() - first)), *visits);
    }
    return true;
  }

  template <class Body>
  void for_each_cell(Body body) {
    work_.for_ranges_uncounted(centroids_.count(), 1, [&](std::size_t cell, std::size_t /*end*/) { body(cell); });
  }

  void find_cells(std::span<const RowId> learnt_from) {
    std::vector<const void*> sample;
    for (const RowId row : learnt_from) sample.push_back(vectors_[row]);
    Work learning(work_.threads(), [&](std::string_view, std::size_t, std::size_t) { work_.advance(0); });
    centroids_ = learn_centroids(space_, {sample, vectors_.shape()}, cells_for(rows_.size()), learning);
    cells_.resize(rows_.size());
    work_.for_ranges_uncounted(rows_.size(), kBlockRows, [&](std::size_t begin, std::size_t end) {
      CellRanker ranker;
      for (const RowId row : block(begin, end)) {
        ranker.aim(centroids_, lists_.code(row), Compare::kAsRow);
        cells_[row] = ranker.nearest().id;
      }
    });
  }

  // How many of its nearest cells `guest` must visit to meet `host`, or `most` if that is fewer.
  std::size_t visits_to(RowId guest, RowId host, std::size_t most, CellRanker& ranker) const {
    if (cells_[guest] == cells_[host]) return 1;
    ranker.aim(centroids_, lists_.code(guest), Compare::kAsQuery);
    for (std::size_t rank = 0; rank < most && ranker.reach(rank); ++rank) {
      if (ranker[rank].id == cells_[host]) return rank + 1;
    }
    return most;
  }

  // The sample has met all rows.
  std::optional<std::size_t> visits_for(std::span<const RowId> sample, double miss) const {
    const std::size_t too_many = divide_up(centroids_.count(), 2);
    std::vector<std::size_t> needed(sample.size() * k_, too_many);
    work_.for_ranges_uncounted(sample.size(), 16, [&](std::size_t begin, std::size_t end) {
      CellRanker ranker;
      for (std::size_t at = begin; at < end; ++at) {
        const std::span<const std::uint64_t> list = lists_.list(sample[at]);
        for (std::size_t rank = 0; rank < std::min(k_, list.size()); ++rank) {
          const RowId other = key_payload(list[rank]);
          needed[at * k_ + rank] = visits_to(other, sample[at], visits_to(sample[at], other, too_many, ranker), ranker);
        }
      }
    });
    const auto cut = needed.end() - 1 - static_cast<std::ptrdiff_t>(miss * static_cast<double>(needed.size()));
    std::ranges::nth_element(needed, cut);
    return *cut < too_many ? std::optional(*cut) : std::nullopt;
  }

  void visit(const ByCell& members, std::span<const RowId> guests, std::size_t visits) {
    const auto nowhere = static_cast<CellId>(centroids_.count());
    std::vector<CellId> visited(guests.size() * visits, nowhere);
    work_.for_ranges_uncounted(guests.size(), kBlockRows, [&](std::size_t begin, std::size_t end) {
      CellRanker ranker;
      for (std::size_t at = begin; at < end; ++at) {
        ranker.aim(centroids_, lists_.code(guests[at]), Compare::kAsQuery);
        for (std::size_t rank = 0; rank < visits && ranker.reach(rank); ++rank) {
          if (ranker[rank].id != cells_[guests[at]]) visited[at * visits + rank] = ranker[rank].id;
        }
      }
    });
    ByCell arrivals(visited, nowhere + 1);
    for (RowId& at : arrivals.rows) at = guests[at / visits];
    // Progress is counted in guests, and each cell stands for an equal share of them.
    const std::size_t share = divide_up(guests.size(), nowhere);
    work_.for_ranges(share * nowhere, share, [&](std::size_t begin, std::size_t /*end*/) {
      lists_.meet(members[begin / share], arrivals[begin / share]);
    });
  }

  const VectorRows& vectors_;
  std::size_t k_;
  std::size_t width_;
  Work& work_;
  const CodeSpace& space_;
  NearLists lists_;
  std::vector<RowId> rows_;  // all, in order
  Centroids centroids_;
  std::vector<CellId> cells_;  // of each row
};

}  // namespace

void join_nearest(const CodeSpace& space, const VectorRows& vectors, std::size_t k, double recall, Work& work,
                  const TakeNearest& take) {
  SelfJoin join(space, vectors, k, work);
  join.meet_enough(recall);
  join.rerank(take);
}

}  // namespace favor
