#include "index/build/true_neighbours.h"

#include <algorithm>
#include <array>

#include "kernels/kernels.h"
#include "primitives/ordered_key.h"

namespace favor {
namespace {

// A block of rows stays in the cache while a group of probes goes over it, so the memory is read once a group.
constexpr std::size_t kBlockRows = 128;
constexpr std::size_t kGroupProbes = 64;
// Rows between two chances for the caller to stop the work.
constexpr std::size_t kLegRows = std::size_t{1} << 16U;
// Codes rule out the far rows. At this many deviations they are wrong about one in 30,000 of those right at the limit.
constexpr float kSafeDeviations = 4;

class Collector {
 public:
  Collector(const CodeSpace& space, const Probe& probe, VectorType type) : probe_(probe), depth_(probe.depth) {
    scorer_.aim(space.metric(), {probe.vector, space.dim()}, type);
    projector_.project(space, probe.vector);
    nibbles_ = nibble_query(space, projector_.rounded(), kSafeDeviations);
  }

  // Scores exactly the rows that passed last time, which have had time to arrive, and screens `rows`.
  void offer(const NibbleCodes& codes, const VectorRows& vectors, std::span<const RowId> rows) {
    std::array<float, kBlockRows + kKernelSlack> scores;
    std::array<float, kBlockRows + kKernelSlack> errors;
    scorer_.score(vectors, std::span(passed_).first(waiting_), scores.data());
    for (std::size_t i = 0; i < waiting_; ++i) {
      const bool own = passed_[i] >= probe_.own_begin && passed_[i] < probe_.own_end;
      if (scores[i] <= limit_ && !own) keys_.push_back(make_key(scores[i], passed_[i]));
    }
    if (keys_.size() >= depth_ + depth_ / 2) trim();
    waiting_ = kernels().score_nibbles(nibbles_, codes.rows(), rows.data(), rows.size(), limit_,
                                       {passed_.data(), scores.data(), errors.data()}, {});
    for (std::size_t i = 0; i < waiting_ && waiting_ < kBlockRows / 8; ++i) vectors.prefetch(passed_[i]);
  }

  std::vector<std::uint64_t> nearest(const NibbleCodes& codes, const VectorRows& vectors) {
    offer(codes, vectors, {});
    trim();
    std::sort(keys_.begin(), keys_.end());
    return keys_;
  }

 private:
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

void offer_rows(const NibbleCodes& codes, const VectorRows& vectors, std::span<const RowId> rows,
                std::span<Collector> collectors) {
  for (std::size_t at = 0; at < rows.size(); at += kBlockRows) {
    const std::span<const RowId> block = rows.subspan(at, std::min(kBlockRows, rows.size() - at));
    codes.prefetch(block);
    for (Collector& collector : collectors) collector.offer(codes, vectors, block);
  }
}

}  // namespace

std::vector<TrueNeighbours> true_neighbours(const Index& index, const VectorRows& vectors,
                                            std::span<const RowId> shuffled, std::span<const std::size_t> sizes,
                                            std::span<const Probe> probes, Work& work) {
  const NibbleCodes& codes = index.cells.codes;
  std::vector<Collector> collectors;
  collectors.reserve(probes.size());
  for (const Probe& probe : probes) collectors.emplace_back(index.model.space, probe, vectors.shape().type);
  std::vector<TrueNeighbours> truth(probes.size(), TrueNeighbours(sizes.size()));
  std::size_t done = 0;
  for (std::size_t filter = sizes.size(); filter-- > 0;) {
    while (done < sizes[filter]) {
      const std::span<const RowId> leg = shuffled.subspan(done, std::min(kLegRows, sizes[filter] - done));
      done += leg.size();
      work.for_ranges_uncounted(probes.size(), kGroupProbes, [&](std::size_t begin, std::size_t end) {
        offer_rows(codes, vectors, leg, std::span(collectors).subspan(begin, end - begin));
        for (std::size_t i = begin; i < end && done == sizes[filter]; ++i) {
          truth[i][filter] = collectors[i].nearest(codes, vectors);
        }
      });
      work.advance(leg.size());
    }
  }
  return truth;
}

}  // namespace favor
