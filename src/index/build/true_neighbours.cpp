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

class Collector {
 public:
  Collector(const CodeSpace& space, const Probe& probe, VectorType type) : probe_(probe), depth_(probe.depth) {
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
    return keys_;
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
};

NibbleTiles tiles_of(const Index& index, std::span<const RowId> rows) {
  NibbleWriter writer(index.model.space, rows.size());
  for (RowId at = 0; at < rows.size(); ++at) {
    if (at + kRowsAskedAhead < rows.size()) index.cells.codes.prefetch(rows.subspan(at + kRowsAskedAhead, 1));
    writer.copy(at, index.cells.codes, rows[at]);
  }
  return {index.model.space, std::move(writer).finish(), rows.size()};
}

void offer_rows(const NibbleTiles& tiles, std::span<const RowId> rows, const VectorRows& vectors,
                std::span<Collector> collectors) {
  for (std::size_t at = 0; at < rows.size(); at += kBlockRows) {
    const std::span<const RowId> block = rows.subspan(at, std::min(kBlockRows, rows.size() - at));
    for (Collector& collector : collectors) collector.offer(tiles, at, block, vectors);
  }
}

}  // namespace

std::vector<TrueNeighbours> true_neighbours(const Index& index, const VectorRows& vectors,
                                            std::span<const RowId> shuffled, std::span<const std::size_t> sizes,
                                            std::span<const Probe> probes, Work& work) {
  const std::size_t leg_rows = round_up(kLegCoordinates / index.model.space.size(), kBlockRows);
  std::vector<Collector> collectors;
  collectors.reserve(probes.size());
  for (const Probe& probe : probes) collectors.emplace_back(index.model.space, probe, vectors.shape().type);
  std::vector<TrueNeighbours> truth(probes.size(), TrueNeighbours(sizes.size()));
  std::size_t done = 0;
  for (std::size_t filter = sizes.size(); filter-- > 0;) {
    while (done < sizes[filter]) {
      const std::span<const RowId> leg = shuffled.subspan(done, std::min(leg_rows, sizes[filter] - done));
      done += leg.size();
      const NibbleTiles tiles = tiles_of(index, leg);
      work.for_ranges_uncounted(probes.size(), kGroupProbes, [&](std::size_t begin, std::size_t end) {
        offer_rows(tiles, leg, vectors, std::span(collectors).subspan(begin, end - begin));
        for (std::size_t i = begin; i < end && done == sizes[filter]; ++i) {
          truth[i][filter] = collectors[i].nearest(vectors);
        }
      });
      work.advance(leg.size());
    }
  }
  return truth;
}

}  // namespace favor
