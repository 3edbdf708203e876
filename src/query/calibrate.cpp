#include "query/calibrate.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/random.h"
#include "cells/ranking.h"
#include "query/graph_walk.h"
#include "query/pace.h"
#include "query/paper_search.h"

namespace favor {
namespace {

// The made-up filters pass these shares of the rows, and then a third as many each time, while this many rows are left.
// The graph is measured under the first few only: below them it never wins.
constexpr std::array<double, 4> kGraphShares{1, 0.6, 0.3, 0.1};
constexpr std::size_t kFewestMatches = 200;

// Most probes are followed only to this depth. At a larger k one query says more, so a quarter of them is enough.
constexpr std::size_t kShallowDepth = 100;
constexpr std::size_t kDeepProbes = 250;

// A row's near-copies would give its answer away, and a new query has none. They are its nearest rows, up to this
// many, that come before a jump in the score by this factor.
constexpr std::size_t kMostTwins = 50;
constexpr float kTwinJump = 2;

constexpr double kBudgetStep = 1.3;
constexpr std::size_t kNarrowestBeam = 8;
constexpr std::size_t kWidestBeam = 1600;
constexpr double kBeamStep = 1.7;
// Wider beams are tried on fewer probes, in proportion, so that each width costs the same.
constexpr std::size_t kBeamForAllProbes = 64;
// A walk that scores more than this share of the rows has lost to the cells. Small indexes go on to this many rows,
// so that route `graph` can still be forced.
constexpr double kHopelessShare = 0.1;
constexpr double kHopelessRows = 3000;

// For each k, the share of the true answer that one search missed; negative if the probe does not go that deep.
using Misses = std::array<float, kCalibratedK.size()>;

// `found(rank)` says whether the search found that true neighbour.
template <class Found>
Misses misses_of(std::size_t neighbours, std::size_t depth, Found found) {
  Misses misses;
  std::size_t seen = 0;
  std::size_t missed = 0;
  for (std::size_t i = 0; i < misses.size(); ++i) {
    for (; seen < std::min(neighbours, kCalibratedK[i]); ++seen) missed += found(seen) ? 0 : 1;
    misses[i] =
        kCalibratedK[i] > depth ? -1 : static_cast<float>(missed) / static_cast<float>(std::max<std::size_t>(1, seen));
  }
  return misses;
}

// Where a scan of the cells stands when it comes to a true neighbour's cell.
struct Arrival {
  RowId taken = 0;
  float gap = 0;  // as for `pace`
};
using Arrivals = std::vector<std::vector<Arrival>>;  // shaped like TrueNeighbours

// Adds the next, larger effort to a curve: the mean of the probes' misses, plus its standard error.
void add_point(EffortCurve& curve, double effort, double work, std::span<const Misses> probes) {
  curve.efforts.push_back(static_cast<float>(effort));
  curve.work.push_back(static_cast<float>(std::max(1.0, work)));
  for (std::size_t i = 0; i < kCalibratedK.size(); ++i) {
    double count = 0;
    double sum = 0;
    double squares = 0;
    for (const Misses& misses : probes) {
      if (misses[i] < 0) continue;
      count += 1;
      sum += misses[i];
      squares += misses[i] * misses[i];
    }
    // To have seen no miss at all shows only that misses are rarer than about one in the sample.
    const double unseen = 1 / static_cast<double>(kCalibratedK[i]);
    const double error = std::sqrt(std::max(0.0, squares - sum * sum / count) + unseen * unseen);
    const auto miss = static_cast<float>((sum + error) / count);
    for (float& earlier : curve.misses[i]) earlier = std::max(earlier, miss);
    curve.misses[i].push_back(miss);
  }
}

class Calibrator {
 public:
  Calibrator(const Index& index, const FloatRows& floats, std::span<const Probe> probes, std::uint64_t seed, Work& work)
      : index_(index), probes_(probes), work_(work), shuffled_(Random(seed + 2).permutation(index.rows)) {
    const auto rows = static_cast<double>(index.rows);
    for (const double share : kGraphShares) {
      const auto size = static_cast<std::size_t>(std::ceil(share * rows));
      if (sizes_.empty() || size < sizes_.back()) sizes_.push_back(size);
    }
    graph_filters_ = sizes_.size();
    while (sizes_.back() / 3 >= kFewestMatches) sizes_.push_back(sizes_.back() / 3);
    for (std::size_t probe = 0; probe < probes.size(); ++probe) {
      depths_.push_back(probe < kDeepProbes ? kCalibratedK.back() : kShallowDepth);
    }
    work.begin_stage("calibrating recall", 2 * index.rows);
    std::vector<std::size_t> with_twins = depths_;
    for (std::size_t& depth : with_twins) depth += kMostTwins;
    truth_ = true_neighbours(index, floats, shuffled_, sizes_, probes, with_twins, work);
    for (std::size_t probe = 0; probe < probes.size(); ++probe)
      hidden_.push_back(hide_twins(probes[probe], truth_[probe]));
  }

  Calibration run() {
    const std::vector<Arrivals> arrivals = trace_cells();
    const auto budget = [&](std::size_t probe, std::size_t filter, std::size_t rank, float /*kth*/) {
      return static_cast<float>(arrivals[probe][filter][rank].taken + 1);
    };
    const auto paced = [&](std::size_t probe, std::size_t filter, std::size_t rank, float kth) {
      const Arrival arrival = arrivals[probe][filter][rank];
      return pace(index_.model.space.metric(), arrival.taken, arrival.gap, kth);
    };
    return {cell_table(1, budget), cell_table(kSlowestPace, paced), graph_table()};
  }

 private:
  // Takes a row's near-copies out of its answers, and returns them with the row and its copies.
  [[nodiscard]] std::vector<RowId> hide_twins(const Probe& probe, TrueNeighbours& truth) const {
    std::vector<RowId> hidden(std::min<std::size_t>(probe.own_end - probe.own_begin, kCalibratedK.back()));
    std::iota(hidden.begin(), hidden.end(), probe.own_begin);
    if (hidden.empty() || index_.model.space.metric() == Metric::kDot) return hidden;
    const std::vector<std::uint64_t>& nearest = truth[0];
    std::size_t twins = nearest.empty() ? 0 : std::min(kMostTwins, nearest.size() - 1);
    while (twins > 0 && key_score(nearest[twins]) <= kTwinJump * key_score(nearest[twins - 1])) --twins;
    if (twins == 0) return hidden;
    for (const std::uint64_t key : std::span(nearest).first(twins)) hidden.push_back(key_payload(key));
    const std::uint64_t first_stranger = nearest[twins];
    for (std::vector<std::uint64_t>& keys : truth)
      keys.erase(keys.begin(), std::ranges::lower_bound(keys, first_stranger));
    std::ranges::sort(hidden);
    return hidden;
  }

  // No search is run: a true neighbour is found exactly if the effort is at least `needed(probe, filter, rank, kth)`.
  template <class Needed>
  EffortTable cell_table(double least, Needed needed) {
    std::vector<EffortCurve> curves(sizes_.size());
    const auto step_of = [&](double effort) {
      return effort > least ? static_cast<std::size_t>(std::ceil(std::log(effort / least) / std::log(kBudgetStep))) : 0;
    };
    work_.for_ranges_uncounted(sizes_.size(), 1, [&](std::size_t filter, std::size_t /*end*/) {
      const std::size_t steps = step_of(kFastestPace * static_cast<double>(sizes_[filter] + 1)) + 1;
      std::vector<std::vector<Misses>> misses(steps, std::vector<Misses>(probes_.size()));
      for (std::size_t probe = 0; probe < probes_.size(); ++probe) {
        const std::vector<std::uint64_t>& truth = truth_[probe][filter];
        for (std::size_t i = 0; i < kCalibratedK.size(); ++i) {
          const std::size_t k = kCalibratedK[i] > depths_[probe] ? 0 : std::min(kCalibratedK[i], truth.size());
          std::vector<std::size_t> found_at(steps);
          for (std::size_t rank = 0; rank < k; ++rank) {
            ++found_at[std::min(steps - 1, step_of(needed(probe, filter, rank, key_score(truth[k - 1]))))];
          }
          for (std::size_t step = 0, missed = k; step < steps; ++step) {
            missed -= found_at[step];
            misses[step][probe][i] = kCalibratedK[i] > depths_[probe]
                                         ? -1
                                         : static_cast<float>(missed) / static_cast<float>(std::max<std::size_t>(1, k));
          }
        }
      }
      curves[filter].share = share_of(filter);
      for (std::size_t step = 0; step < steps; ++step) {
        const double effort = least * std::pow(kBudgetStep, step);
        add_point(curves[filter], effort, effort, misses[step]);
      }
    });
    return EffortTable(std::move(curves));
  }

  EffortTable graph_table() {
    std::vector<EffortCurve> curves(graph_filters_);
    const double hopeless = std::max(kHopelessRows, kHopelessShare * static_cast<double>(index_.rows));
    for (std::size_t filter = 0; filter < graph_filters_; ++filter) {
      std::vector<Word> bitmap(words_for(index_.rows));
      for (const RowId row : std::span(shuffled_).first(sizes_[filter])) set_bit(bitmap.data(), row);
      const RowFilter rows(index_.rows, filter == 0 ? nullptr : bitmap.data());
      curves[filter].share = share_of(filter);
      for (std::size_t ef = kNarrowestBeam; ef <= kWidestBeam;
           ef = static_cast<std::size_t>(kBeamStep * static_cast<double>(ef))) {
        walk_probes(filter, rows, ef, curves[filter]);
        if (curves[filter].work.back() > hopeless || ef >= index_.rows) break;
      }
      work_.advance(index_.rows / graph_filters_);
    }
    return EffortTable(std::move(curves));
  }

  [[nodiscard]] float share_of(std::size_t filter) const {
    return static_cast<float>(static_cast<double>(sizes_[filter]) / static_cast<double>(index_.rows));
  }

  std::vector<Arrivals> trace_cells() {
    const std::size_t cells = cell_count(index_);
    std::vector<CellId> cell_of(index_.rows);
    for (CellId cell = 0; cell < cells; ++cell) {
      std::fill(cell_of.data() + index_.cells.starts[cell], cell_of.data() + index_.cells.starts[cell + 1], cell);
    }
    std::vector<std::vector<RowId>> matches(sizes_.size(), std::vector<RowId>(cells));
    for (std::size_t filter = 0; filter < sizes_.size(); ++filter) {
      for (const RowId row : std::span(shuffled_).first(sizes_[filter])) ++matches[filter][cell_of[row]];
    }
    std::vector<Arrivals> arrivals(probes_.size(), Arrivals(sizes_.size()));
    work_.for_ranges_uncounted(probes_.size(), 16, [&](std::size_t begin, std::size_t end) {
      Projector projector;
      CellRanker ranker;
      std::vector<Arrival> at_cell(cells);
      for (std::size_t probe = begin; probe < end; ++probe) {
        projector.project(index_.model.space, probes_[probe].vector);
        ranker.aim(index_.model.centroids, projector.rounded(), Compare::kAsQuery);
        for (std::size_t filter = 0; filter < sizes_.size(); ++filter) {
          Arrival now;
          for (std::size_t rank = 0; ranker.reach(rank); ++rank) {
            now.gap = std::max(now.gap, ranker[rank].score - ranker[0].score);
            at_cell[ranker[rank].id] = now;
            now.taken += matches[filter][ranker[rank].id];
          }
          for (const std::uint64_t key : truth_[probe][filter])
            arrivals[probe][filter].push_back(at_cell[cell_of[key_payload(key)]]);
        }
      }
    });
    return arrivals;
  }

  // One walk serves every k: a true neighbour is found exactly if the walk scores it.
  void walk_probes(std::size_t filter, const RowFilter& rows, std::size_t ef, EffortCurve& curve) {
    const std::size_t all = probes_.size();
    const std::size_t count = std::clamp(all * kBeamForAllProbes / ef, divide_up(all, 20), all);
    std::vector<Misses> misses(count);
    std::vector<std::size_t> scored(count);
    const CodeSpace& space = index_.model.space;
    const float exclusion = exclusion_distance(curve.share, ef, index_.graph.spacing);
    work_.for_ranges_uncounted(count, 16, [&](std::size_t begin, std::size_t end) {
      thread_local GraphWalker walker;
      Projector projector;
      Shortlist shortlist;
      for (std::size_t probe = begin; probe < end; ++probe) {
        projector.project(space, probes_[probe].vector);
        shortlist.reset(1, -kInfinity);
        Stats stats;
        walker.walk(index_, rows, nibble_query(space, projector.rounded(), 0),
                    space.lifted_base(projector.rounded().squared),
                    {.ef = ef, .exclusion = exclusion, .hidden = hidden_[probe]}, shortlist, stats);
        const std::vector<std::uint64_t>& truth = truth_[probe][filter];
        misses[probe] = misses_of(truth.size(), depths_[probe],
                                  [&](std::size_t rank) { return walker.met(key_payload(truth[rank])); });
        scored[probe] = stats.code_distances;
      }
    });
    const double work = std::accumulate(scored.begin(), scored.end(), 0.0) / static_cast<double>(count);
    add_point(curve, static_cast<double>(ef), work, misses);
  }

  const Index& index_;
  std::span<const Probe> probes_;
  Work& work_;
  std::vector<RowId> shuffled_;
  std::vector<std::size_t> sizes_;  // filter f passes the first sizes_[f] rows of `shuffled_`
  std::size_t graph_filters_ = 0;
  std::vector<std::size_t> depths_;
  std::vector<TrueNeighbours> truth_;
  std::vector<std::vector<RowId>> hidden_;
};

}  // namespace

std::size_t probes_from_rows(std::size_t rows) { return std::clamp<std::size_t>(rows / 40, 64, kCalibrationQueries); }

Calibration calibrate(const Index& index, const FloatRows& floats, std::span<const Probe> probes, std::uint64_t seed,
                      Work& work) {
  return Calibrator(index, floats, probes, seed, work).run();
}

}  // namespace favor
