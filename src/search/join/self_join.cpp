// In a small set all vectors meet. A large one is cut into cells, and each vector visits its nearest cells:
// as many as it takes for the true neighbours of a sample to meet them, as guests or as hosts.
#include "search/join/self_join.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "cells/kmeans.h"
#include "cells/ranking.h"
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
// Of each vector; the processor fetches the rest by itself.
constexpr std::size_t kPrefetchedBytes = 256;
constexpr std::size_t kLearnFromEvery = 6;
// The sample is so large that it misses about this many times k neighbours. The rest of the misses that the recall
// allows is a margin for the sample's error.
constexpr double kSampleMisses = 40;
constexpr double kMissesSpent = 0.88;
// Cells that were learnt for more rows serve while they have this many each.
constexpr std::size_t kLeastCellRows = 80;
// Each row's nearest cells are listed so many at a time.
constexpr std::size_t kListedCells = 32;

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
  SelfJoin(const Model& model, const VectorRows& vectors, std::size_t k, Work& work)
      : vectors_(vectors),
        k_(k),
        width_(round_up(k + std::max<std::size_t>(4, k / 4), kKeyGroup)),
        work_(work),
        space_(model.space),
        centroids_(&model.centroids),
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
        if (row + 1 < end) {
          for (const std::uint64_t key : lists_.list(row + 1)) prefetch(vectors_[key_payload(key)], kPrefetchedBytes);
        }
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
      const std::span<const RowId> own = block(begin, end);
      cells_.empty() ? lists_.meet_first(own) : lists_.meet(own, own);
    });
    work_.for_ranges(rows_.size(), kBlockRows,
                     [&](std::size_t begin, std::size_t end) { lists_.meet(block(begin, end), block(0, begin)); });
  }

  // False if that would take longer than for all to meet.
  bool meet_in_cells(std::size_t sample_size, double miss) {
    std::vector<RowId> shuffled = rows_;
    Random(kSeed).shuffle(shuffled);
    if (centroids_->count() == 0 || centroids_->count() * kLeastCellRows > rows_.size()) {
      learn_cells(std::span(shuffled).first(rows_.size() / kLearnFromEvery));
    }
    list_cells(0);
    const ByCell members(cells_, centroids_->count());
    work_.for_ranges_uncounted(centroids_->count(), 1,
                               [&](std::size_t cell, std::size_t /*end*/) { lists_.meet_first(members[cell]); });

    const std::span<const RowId> sample = std::span(shuffled).last(sample_size);
    work_.for_ranges_uncounted(rows_.size(), kBlockRows,
                               [&](std::size_t begin, std::size_t end) { lists_.meet(block(begin, end), sample); });
    const std::optional<std::size_t> visits = visits_for(sample, miss);
    if (!visits) return false;
    for (std::size_t first = 0; first < *visits; first += kListedCells) {
      if (first > 0) list_cells(first);
      const std::size_t count = std::min(kListedCells, *visits - first);
      visit(members, count, rows_.size() * count / *visits);
    }
    return true;
  }

  void learn_cells(std::span<const RowId> rows) {
    std::vector<const void*> sample;
    for (const RowId row : rows) sample.push_back(vectors_[row]);
    Work learning(work_.threads(), [&](std::string_view, std::size_t, std::size_t) { work_.advance(0); });
    own_centroids_ = learn_centroids(space_, {sample, vectors_.shape()}, cells_for(rows_.size()), learning);
    centroids_ = &own_centroids_;
  }

  // Lists each row's nearest cells from this rank on. The first time, it also finds the row's own.
  void list_cells(std::size_t first) {
    cells_.resize(rows_.size());
    listed_.resize(rows_.size() * kListedCells);
    work_.for_ranges_uncounted(rows_.size(), kBlockRows, [&](std::size_t begin, std::size_t end) {
      CellRanker ranker;
      for (const RowId row : block(begin, end)) {
        ranker.aim(*centroids_, lists_.code(row), Compare::kAsQuery);
        CellId* listed = &listed_[row * kListedCells];
        for (std::size_t at = 0; at < kListedCells; ++at)
          listed[at] = ranker.reach(first + at) ? ranker[first + at].id : kNoRow;
        if (first > 0) continue;
        if (space_.metric() == Metric::kDot || listed[0] == kNoRow) {
          ranker.aim(*centroids_, lists_.code(row), Compare::kAsRow);
          cells_[row] = ranker.nearest().id;
        } else {
          cells_[row] = listed[0];
        }
      }
    });
  }

  // How many of its nearest cells `guest` must visit to meet `host`, or `most` if that is fewer.
  std::size_t visits_to(RowId guest, RowId host, std::size_t most, CellRanker& ranker) const {
    if (cells_[guest] == cells_[host]) return 1;
    const auto listed = std::span(listed_).subspan(guest * kListedCells, kListedCells);
    const auto place = static_cast<std::size_t>(std::ranges::find(listed, cells_[host]) - listed.begin());
    if (place < kListedCells || most <= kListedCells) return std::min(most, place + 1);
    ranker.aim(*centroids_, lists_.code(guest), Compare::kAsQuery);
    for (std::size_t rank = 0; rank < most && ranker.reach(rank); ++rank) {
      if (ranker[rank].id == cells_[host]) return rank + 1;
    }
    return most;
  }

  // The sample has met all rows.
  std::optional<std::size_t> visits_for(std::span<const RowId> sample, double miss) const {
    const std::size_t too_many = divide_up(centroids_->count(), 2);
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

  // Each row visits the first `count` of its listed cells. That is `items` of the work, an equal share for each cell.
  void visit(const ByCell& members, std::size_t count, std::size_t items) {
    std::vector<std::vector<RowId>> guests(centroids_->count());
    for (const RowId row : members.rows) {
      for (const CellId cell : std::span(listed_).subspan(row * kListedCells, count)) {
        if (cell != cells_[row] && cell != kNoRow) guests[cell].push_back(row);
      }
    }
    const std::size_t share = items / guests.size() + 1;
    work_.for_ranges(share * guests.size(), share, [&](std::size_t begin, std::size_t /*end*/) {
      lists_.meet(members[begin / share], guests[begin / share]);
    });
  }

  const VectorRows& vectors_;
  std::size_t k_;
  std::size_t width_;
  Work& work_;
  const CodeSpace& space_;
  const Centroids* centroids_;
  NearLists lists_;
  std::vector<RowId> rows_;  // all, in order
  Centroids own_centroids_;
  std::vector<CellId> listed_;  // kListedCells for each row
  std::vector<CellId> cells_;   // of each row
};

}  // namespace

void join_nearest(const Model& model, const VectorRows& vectors, std::size_t k, double recall, Work& work,
                  const TakeNearest& take) {
  SelfJoin join(model, vectors, k, work);
  join.meet_enough(recall);
  join.rerank(take);
}

}  // namespace favor
