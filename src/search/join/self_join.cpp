// In a small set all vectors meet. A large one is cut into cells. Each vector visits its nearest cells, and then meets
// its neighbours' neighbours. The visits go on until that gives the recall for a sample, whose answers are known.
#include "search/join/self_join.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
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
constexpr float kRounding = 1e-6F;
// Cells that were learnt for more rows serve while they have this many each.
constexpr std::size_t kLeastCellRows = 80;
// Each row's nearest cells are listed so many at a time.
constexpr std::size_t kListedCells = 16;
// Each round has the rows visit this many cells, or a quarter as many as they have visited if that is more.
constexpr std::size_t kLeastRound = 2;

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
    have_all_met_ = rows_.size() < kLeastRowsForCells || sample > rows / 8 ||
                    !meet_in_cells(static_cast<std::size_t>(sample), kMissesSpent * (1 - recall));
    if (have_all_met_) meet_all();
  }

  void rerank(const TakeNearest& take) const {
    work_.for_ranges_uncounted(rows_.size(), kBlockRows, [&](std::size_t begin, std::size_t end) {
      NearLists::Scratch scratch;
      ExactScorer scorer;
      std::vector<float> widened;
      std::vector<RowId> others;
      std::vector<float> scores(width_);
      std::vector<std::uint64_t> keys;
      for (auto row = static_cast<RowId>(begin); row < end; ++row) {
        const std::span<const std::uint64_t> list = have_all_met_ ? lists_.list(row) : lists_.widened(row, scratch);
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
    if (!have_all_met_) work_.advance(rows_.size() - counted_);
  }

 private:
  [[nodiscard]] std::span<const RowId> block(std::size_t begin, std::size_t end) const {
    return std::span(rows_).subspan(begin, end - begin);
  }

  // Rows that are near in number are mostly near in space, so a block's own rows give the lists a good start.
  void meet_all() {
    work_.for_ranges_uncounted(rows_.size(), kBlockRows,
                               [&](std::size_t begin, std::size_t end) { lists_.meet_first(block(begin, end)); });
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
    const std::span<const RowId> sample = std::span(shuffled).last(sample_size);
    const std::vector<float> kth_scores = kth_scores_of(sample);
    list_cells(0);
    const ByCell members(cells_, centroids_->count());
    for_each_cell([&](std::size_t cell) { lists_.meet_first(members[cell]); });
    for (std::size_t visited = 0, listed = kListedCells; missed(sample, kth_scores) > miss;) {
      if (visited > centroids_->count() / 4) return false;
      if (visited == listed) list_cells(std::exchange(listed, listed + kListedCells));
      const std::size_t count = std::min(std::max(kLeastRound, visited / 4), listed - visited);
      visit(members, visited % kListedCells, count);
      visited += count;
      // Nobody knows how many rounds are left, so each counts as a fifth of the rest.
      const std::size_t items = (rows_.size() - counted_) / 5;
      counted_ += items;
      work_.advance(items);
    }
    return true;
  }

  template <class Body>
  void for_each_cell(Body body) {
    work_.for_ranges_uncounted(centroids_->count(), 1, [&](std::size_t cell, std::size_t /*end*/) { body(cell); });
  }

  // The k-th best score of each, and a little more for the rounding of another sum.
  std::vector<float> kth_scores_of(std::span<const RowId> sample) {
    lists_.clear(sample);
    work_.for_ranges_uncounted(rows_.size(), kBlockRows,
                               [&](std::size_t begin, std::size_t end) { lists_.meet(block(begin, end), sample); });
    std::vector<float> scores;
    for (const RowId row : sample) {
      const std::span<const std::uint64_t> list = lists_.list(row);
      const float kth = list.size() < k_ ? kInfinity : key_score(list[k_ - 1]);
      scores.push_back(kth + kRounding * std::abs(kth));
    }
    return scores;
  }

  // The share of the answers that would be missed if the visits ended now. Of equal scores, any will do.
  [[nodiscard]] double missed(std::span<const RowId> sample, std::span<const float> kth_scores) const {
    NearLists::Scratch scratch;
    std::size_t found = 0;
    for (std::size_t at = 0; at < sample.size(); ++at) {
      const auto is_right = [&](std::uint64_t key) { return key_score(key) <= kth_scores[at]; };
      found += std::min<std::size_t>(k_, std::ranges::count_if(lists_.widened(sample[at], scratch), is_right));
    }
    return 1 - static_cast<double>(found) / static_cast<double>(sample.size() * k_);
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
      std::vector<std::int8_t> bytes(space_.size());
      for (const RowId row : block(begin, end)) {
        const ByteVector code = lists_.code(row, bytes.data());
        ranker.aim(*centroids_, code, Compare::kAsQuery);
        CellId* listed = &listed_[row * kListedCells];
        for (std::size_t at = 0; at < kListedCells; ++at)
          listed[at] = ranker.reach(first + at) ? ranker[first + at].id : kNoRow;
        if (first > 0) continue;
        if (space_.metric() == Metric::kDot || listed[0] == kNoRow) {
          ranker.aim(*centroids_, code, Compare::kAsRow);
          cells_[row] = ranker.nearest().id;
        } else {
          cells_[row] = listed[0];
        }
      }
    });
  }

  // Each row visits `count` of its listed cells.
  void visit(const ByCell& members, std::size_t first, std::size_t count) {
    std::vector<std::vector<RowId>> guests(centroids_->count());
    for (const RowId row : members.rows) {
      for (const CellId cell : std::span(listed_).subspan(row * kListedCells + first, count)) {
        if (cell != cells_[row] && cell != kNoRow) guests[cell].push_back(row);
      }
    }
    for_each_cell([&](std::size_t cell) { lists_.meet(members[cell], guests[cell]); });
  }

  const VectorRows& vectors_;
  std::size_t k_;
  std::size_t width_;
  Work& work_;
  const CodeSpace& space_;
  const Centroids* centroids_;
  NearLists lists_;
  std::vector<RowId> rows_;  // all, in order
  bool have_all_met_ = false;
  std::size_t counted_ = 0;  // as progress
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
