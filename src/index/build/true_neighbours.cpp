#include "index/build/true_neighbours.h"

#include <algorithm>
#include <array>
#include <utility>

#include "kernels/kernels.h"
#include "primitives/ordered_key.h"
#include "vectors/nibble_tiles.h"

namespace favor {
namespace {

// A block of rows stays in the cache while a group of probes goes over it, so the memory is read once a group.
constexpr std::size_t kBlockRows = 128;
constexpr std::size_t kGroupProbes = 64;
// The codes of this many coordinates are laid out in tiles at a time, for all the probes. The caller may stop the work
// between two such legs.
constexpr std::size_t kLegCoordinates = std::size_t{1} << 22U;
constexpr std::size_t kRowsAskedAhead = 8;
// Codes rule out the far rows. At this many deviations they are wrong about one in 30,000 of those right at the limit.
constexpr float kSafeDeviations = 4;

// A probe's reach is measured on this many of its nearest rows at the least. Those that are nearer still lie well
// within.
constexpr std::size_t kLeastDepthForReach = 500;

class Collector {
 public:
  Collector(const CodeSpace& space, const Probe& probe, VectorType type, std::size_t least_depth)
      : probe_(probe), depth_(std::max(least_depth, probe.depth)) {
    scorer_.aim(space.metric(), {probe.vector, space.dim()}, type);
    projector_.project(space, probe.vector);
    nibbles_ = nibble_query(space, projector_.rounded(), kSafeDeviations);
  }

  // Screens `rows`, whose codes are those of `tiles` from `first` on.
  void offer(const NibbleTiles& tiles, std::size_t first, std::span<const RowId> rows, const VectorRows& vectors) {
    score_waiting(vectors);
    std::array<float, kBlockRows> lowest;
    tiles.score(nibbles_, first, rows.size(), lowest.data());
    waiting_ = kernels().select_between(lowest.data(), rows.size(), -kInfinity, limit_, passed_.data());
    for (RowId& row : std::span(passed_).first(waiting_)) row = rows[row];
    for (std::size_t i = 0; i < waiting_ && waiting_ < kBlockRows / 8; ++i) vectors.prefetch(passed_[i]);
  }

  std::vector<std::uint64_t> nearest(const VectorRows& vectors) {
    score_waiting(vectors);
    trim();
    std::sort(keys_.begin(), keys_.end());
    return {keys_.begin(), keys_.begin() + static_cast<std::ptrdiff_t>(std::min(keys_.size(), probe_.depth))};
  }

  // From now on, only the cells matter that are no farther than those of the nearest rows so far.
  void limit_reach(const Index& index, const VectorRows& vectors) {
    score_waiting(vectors);
    trim();
    const Centroids& centroids = index.model.centroids;
    std::vector<float> of_groups(centroids.groups().count() + kTileRows);
    std::vector<float> of_cells(centroids.count() + kTileRows);
    centroids.groups().score(projector_.rounded(), Compare::kAsQuery, of_groups.data());
    for (std::size_t group = 0; group < centroids.groups().count(); ++group) {
      if (centroids.first_cell(group) == centroids.first_cell(group + 1)) continue;
      centroids.score(projector_.rounded(), Compare::kAsQuery, group, of_groups[group],
                      &of_cells[centroids.first_cell(group)]);
    }
    float reach = keys_.size() < depth_ ? kInfinity : -kInfinity;
    for (const std::uint64_t key : keys_)
      reach = std::max(reach, of_cells[cell_of(index.cells.starts, key_payload(key))]);
    beyond_reach_.resize(centroids.count());
    for (CellId cell = 0; cell < centroids.count(); ++cell) beyond_reach_[cell] = of_cells[cell] > reach;
    depth_ = probe_.depth;
  }

  [[nodiscard]] bool reaches_any(CellId first, CellId last) const {
    if (beyond_reach_.empty()) return true;
    while (first <= last && beyond_reach_[first]) ++first;
    return first <= last;
  }

 private:
  // The rows that passed the last screen have had time to arrive.
  void score_waiting(const VectorRows& vectors) {
    const std::span<const RowId> rows = std::span(passed_).first(std::exchange(waiting_, 0));
    if (rows.empty()) return;
    std::array<float, kBlockRows + kKernelSlack> scores;
    scorer_.score(vectors, rows, scores.data());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const bool own = rows[i] >= probe_.own_begin && rows[i] < probe_.own_end;
      if (scores[i] <= limit_ && !own) keys_.push_back(make_key(scores[i], rows[i]));
    }
    if (keys_.size() >= depth_ + depth_ / 2) trim();
  }

  void trim() {
    if (keys_.size() < depth_) return;
    std::nth_element(keys_.begin(), keys_.begin() + static_cast<std::ptrdiff_t>(depth_ - 1), keys_.end());
    keys_.resize(depth_);
    limit_ = key_score(keys_.back());
  }

  ExactScorer scorer_;
  Projector projector_;
  NibbleQuery nibbles_{};
  Probe probe_;
  std::size_t depth_;
  float limit_ = kInfinity;
  std::array<RowId, kBlockRows + kKernelSlack> passed_{};
  std::size_t waiting_ = 0;
  std::vector<std::uint64_t> keys_;
  std::vector<bool> beyond_reach_;  // by cell; empty until the reach is limited
};

NibbleTiles tiles_of(const Index& index, std::span<const RowId> rows) {
  NibbleWriter writer(index.model.space, rows.size());
  for (RowId at = 0; at < rows.size(); ++at) {
    if (at + kRowsAskedAhead < rows.size()) index.cells.codes.prefetch(rows.subspan(at + kRowsAskedAhead, 1));
    writer.copy(at, index.cells.codes, rows[at]);
  }
  return {index.model.space, std::move(writer).finish(), rows.size()};
}

// `rows` are in any order until the reach is limited, and then they rise.
void offer_rows(const Index& index, const VectorRows& vectors, std::span<const RowId> rows,
                std::span<Collector> collectors, Work& work) {
  const std::size_t leg_rows = round_up(kLegCoordinates / index.model.space.size(), kBlockRows);
  for (std::size_t done = 0; done < rows.size(); done += leg_rows) {
    const std::span<const RowId> leg = rows.subspan(done, std::min(leg_rows, rows.size() - done));
    const NibbleTiles tiles = tiles_of(index, leg);
    work.for_ranges_uncounted(collectors.size(), kGroupProbes, [&](std::size_t begin, std::size_t end) {
      for (std::size_t at = 0; at < leg.size(); at += kBlockRows) {
        const std::span<const RowId> block = leg.subspan(at, std::min(kBlockRows, leg.size() - at));
        const CellId first = cell_of(index.cells.starts, block.front());
        const CellId last = cell_of(index.cells.starts, block.back());
        for (Collector& collector : collectors.subspan(begin, end - begin)) {
          if (collector.reaches_any(first, last)) collector.offer(tiles, at, block, vectors);
        }
      }
    });
    work.advance(leg.size());
  }
}

std::vector<RowId> rising(std::span<const RowId> rows, std::size_t row_count) {
  std::vector<Word> bitmap(words_for(row_count));
  for (const RowId row : rows) set_bit(bitmap.data(), row);
  std::vector<RowId> sorted;
  sorted.reserve(rows.size());
  for_each_bit(bitmap.data(), bitmap.size(), [&](std::size_t row) { sorted.push_back(static_cast<RowId>(row)); });
  return sorted;
}

}  // namespace

std::vector<TrueNeighbours> true_neighbours(const Index& index, const VectorRows& vectors,
                                            std::span<const RowId> shuffled, std::span<const std::size_t> sizes,
                                            std::span<const Probe> probes, Work& work, std::size_t first_rows) {
  // With few rows left over, the reach would not repay finding it.
  const std::size_t before_reach = shuffled.size() > 2 * first_rows ? first_rows : shuffled.size();
  std::vector<Collector> collectors;
  collectors.reserve(probes.size());
  for (const Probe& probe : probes) {
    collectors.emplace_back(index.model.space, probe, vectors.shape().type,
                            before_reach < shuffled.size() ? kLeastDepthForReach : 0);
  }
  const auto for_each_probe = [&](const auto& visit) {
    work.for_ranges_uncounted(probes.size(), kGroupProbes, [&](std::size_t begin, std::size_t end) {
      for (std::size_t probe = begin; probe < end; ++probe) visit(probe);
    });
  };
  std::vector<TrueNeighbours> truth(probes.size(), TrueNeighbours(sizes.size()));
  std::size_t done = 0;
  const auto take_up_to = [&](std::size_t end) { return shuffled.subspan(0, end).subspan(std::exchange(done, end)); };
  for (std::size_t filter = sizes.size(); filter-- > 0;) {
    if (done < before_reach) {
      offer_rows(index, vectors, take_up_to(std::min(sizes[filter], before_reach)), collectors, work);
      if (done == before_reach && done < shuffled.size()) {
        for_each_probe([&](std::size_t probe) { collectors[probe].limit_reach(index, vectors); });
      }
    }
    if (done < sizes[filter])
      offer_rows(index, vectors, rising(take_up_to(sizes[filter]), index.rows), collectors, work);
    for_each_probe([&](std::size_t probe) { truth[probe][filter] = collectors[probe].nearest(vectors); });
  }
  return truth;
}

}  // namespace favor
