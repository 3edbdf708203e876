// No search is run here. A scan finds a true neighbour exactly if it has not stopped before that row's cell.
#include <algorithm>
#include <cmath>
#include <functional>

#include "cells/ranking.h"
#include "index/build/calibrate.h"
#include "index/build/miss_tally.h"
#include "index/dense/stopping.h"

namespace favor {
namespace {

constexpr double kEffortStep = 1.3;
// For the horizon, an answer of more rows than this is sampled evenly.
constexpr std::size_t kMostRanks = 25;

// Where a scan stands when it comes to a true neighbour's cell.
struct Arrival {
  RowId taken = 0;
  float gap = 0;  // as for `pace`
};

// One probe's scan under one filter.
struct Scan {
  std::vector<Arrival> arrivals;  // for each of its nearest rows
  RowId in_first_cells = 0;       // the matches in the cells that every scan takes
};

struct Trace {
  Surroundings around;
  std::vector<Scan> scans;  // for each filter
};

// A true neighbour that a scan finds unless both its pace and its overshoot are past their limits by that row's cell.
struct Need {
  float overshoot;
  float pace;
  std::uint32_t trial;
  float share;  // of its trial's answer that it stands for
};

// One kind's needs, the largest overshoot first.
struct Needs {
  std::vector<Need> needs;
  std::size_t trials = 0;

  [[nodiscard]] float least_horizon(double miss, double paced) const {
    std::vector<double> missed(trials);
    MissTally tally;
    tally.add(0, static_cast<double>(trials));
    for (const Need& need : needs) {
      if (need.pace <= paced) continue;
      tally.raise(missed[need.trial], missed[need.trial] + need.share);
      missed[need.trial] += need.share;
      if (tally.bound() > miss) return need.overshoot;
    }
    return Overshoot::kLeast;
  }
};

class CellCalibrator {
 public:
  CellCalibrator(const Index& index, const ProbeSet& probes, Work& work)
      : index_(index), probes_(probes), work_(work), metric_(index.model.space.metric()) {}

  CellCalibration run() {
    trace_probes();
    CellCalibration result;
    Calibration& tables = result.tables;
    tables.cells =
        effort_table(1, [](Arrival arrival, float /*kth*/) { return static_cast<float>(arrival.taken + 1); });
    tables.pace =
        effort_table(kSlowestPace, [&](Arrival at, float kth) { return pace(metric_, at.taken, at.gap, kth); });
    tables.horizons = horizon_table(tables);
    for (const Trace& trace : traces_) result.surroundings.push_back(trace.around);
    return result;
  }

 private:
  void trace_probes() {
    const std::size_t cells = cell_count(index_);
    std::vector<CellId> cell_by_row(index_.rows);
    for (CellId cell = 0; cell < cells; ++cell) {
      std::fill(cell_by_row.data() + index_.cells.starts[cell], cell_by_row.data() + index_.cells.starts[cell + 1],
                cell);
    }
    std::vector<std::vector<RowId>> matches(probes_.filters(), std::vector<RowId>(cells));
    for (std::size_t filter = 0; filter < matches.size(); ++filter) {
      for (const RowId row : probes_.matches(filter)) ++matches[filter][cell_by_row[row]];
    }
    traces_.resize(probes_.probes().size());
    work_.for_ranges_uncounted(traces_.size(), 16, [&](std::size_t begin, std::size_t end) {
      Projector projector;
      CellRanker ranker;
      std::vector<Arrival> at_cell(cells);
      for (std::size_t probe = begin; probe < end; ++probe) {
        Trace& trace = traces_[probe];
        projector.project(index_.model.space, probes_.probes()[probe].vector);
        ranker.aim(index_.model.centroids, projector.rounded(), Compare::kAsQuery);
        trace.around = Surroundings(index_.model.space, projector.rounded(), ranker, cells);
        for (std::size_t filter = 0; filter < matches.size(); ++filter) {
          Scan& scan = trace.scans.emplace_back();
          Arrival now;
          for (std::size_t rank = 0; ranker.reach(rank); ++rank) {
            now.gap = std::max(now.gap, ranker[rank].score - trace.around.nearest_score);
            at_cell[ranker[rank].id] = now;
            now.taken += matches[filter][ranker[rank].id];
            if (rank < kFewestCells) scan.in_first_cells = now.taken;
          }
          const std::span<const std::uint64_t> nearest = probes_.nearest(probe, filter);
          scan.arrivals.reserve(nearest.size());
          for (const std::uint64_t key : nearest) scan.arrivals.push_back(at_cell[cell_by_row[key_payload(key)]]);
        }
      }
    });
  }

  // Calls `visit(trace, arrivals, kth_score)` with the true k nearest of each trial that goes as deep.
  template <class Visit>
  void for_answers(const TrialKind& kind, std::size_t filter, std::size_t k, Visit visit) const {
    for (const Trial& trial : kind.trials) {
      if (k > trial.depth) continue;
      const Trace& trace = traces_[trial.probe];
      const std::span<const std::uint64_t> answer = probes_.answer(trial, filter);
      const std::size_t count = std::min(k, answer.size());
      visit(trace, std::span(trace.scans[filter].arrivals).last(answer.size()).first(count),
            count == 0 ? 0 : key_score(answer[count - 1]));
    }
  }

  // For the usual queries. `needed(arrival, kth_score)` is the effort that finds a true neighbour.
  template <class Needed>
  EffortTable effort_table(double least, Needed needed) {
    std::vector<EffortCurve> curves(probes_.filters());
    const auto step_of = [&](double effort) {
      return effort > least ? static_cast<std::size_t>(std::ceil(std::log(effort / least) / std::log(kEffortStep))) : 0;
    };
    work_.for_ranges_uncounted(curves.size(), 1, [&](std::size_t filter, std::size_t /*end*/) {
      const std::size_t steps = step_of(kFastestPace * static_cast<double>(probes_.matches(filter).size() + 1)) + 1;
      std::vector<EffortCurve::Misses> misses(steps);
      for (std::size_t i = 0; i < kCalibratedK.size(); ++i) {
        std::vector<MissTally> tallies(steps);
        for_answers(probes_.usual(), filter, kCalibratedK[i], [&](auto&, std::span<const Arrival> arrivals, float kth) {
          std::vector<std::size_t> found_at(steps);
          for (const Arrival arrival : arrivals) ++found_at[std::min(steps - 1, step_of(needed(arrival, kth)))];
          for (std::size_t step = 0, missed = arrivals.size(); step < steps; ++step) {
            missed -= found_at[step];
            tallies[step].add(static_cast<double>(missed) / std::max(1.0, static_cast<double>(arrivals.size())));
          }
        });
        for (std::size_t step = 0; step < steps; ++step)
          misses[step][i] = tallies[step].cautious_bound(kCalibratedK[i]);
      }
      curves[filter].share = probes_.share(filter);
      for (std::size_t step = 0; step < steps; ++step) {
        const double effort = least * std::pow(kEffortStep, step);
        curves[filter].add_point({effort, effort}, misses[step]);
      }
    });
    return EffortTable(std::move(curves));
  }

  HorizonTable horizon_table(const Calibration& tables) {
    std::vector<HorizonCurve> curves(probes_.filters());
    work_.for_ranges_uncounted(curves.size(), 1, [&](std::size_t filter, std::size_t /*end*/) {
      HorizonCurve& curve = curves[filter];
      curve.share = probes_.share(filter);
      for (std::size_t i = 0; i < kCalibratedK.size(); ++i) {
        curve.least_usual[i] = least_usual(filter, kCalibratedK[i]);
        curve.horizons[i] = horizons(tables, filter, kCalibratedK[i]);
      }
    });
    return HorizonTable(std::move(curves));
  }

  [[nodiscard]] Symptoms least_usual(std::size_t filter, std::size_t k) const {
    std::vector<Symptoms> all;
    for_answers(probes_.usual(), filter, k,
                [&](const Trace& trace, auto /*arrivals*/, float kth) { all.push_back(trace.around.symptoms(kth)); });
    const auto low = all.begin() + static_cast<std::ptrdiff_t>(kUnusualShareByFigure * static_cast<double>(all.size()));
    Symptoms least;
    for (std::size_t figure = 0; figure < least.figures.size(); ++figure) {
      std::ranges::nth_element(all, low, {}, [&](const Symptoms& each) { return ordered_bits(each.figures[figure]); });
      least.figures[figure] = low->figures[figure];
    }
    return least;
  }

  // For each miss, the least horizon that makes up what the usual queries' pace leaves short for any other kind.
  [[nodiscard]] std::array<float, kCalibratedMisses.size()> horizons(const Calibration& tables, std::size_t filter,
                                                                     std::size_t k) const {
    std::array<float, kCalibratedMisses.size()> result;
    result.fill(Overshoot::kLeast);
    const float share = probes_.share(filter);
    for (const TrialKind& kind : probes_.kinds().subspan(1)) {
      const Needs needs = needs_of(kind, filter, k);
      float horizon = Overshoot::kLeast;
      for (std::size_t level = 0; level < result.size(); ++level) {
        const double miss = kCalibratedMisses[level];
        const double paced = tables.pace.effort_for(share, k, miss).effort;
        horizon = std::max(horizon, needs.least_horizon(kind.allowance * miss, paced));
        result[level] = std::max(result[level], horizon);
      }
    }
    return result;
  }

  [[nodiscard]] Needs needs_of(const TrialKind& kind, std::size_t filter, std::size_t k) const {
    Needs result;
    for_answers(kind, filter, k, [&](const Trace& trace, std::span<const Arrival> arrivals, float kth) {
      const auto trial = static_cast<std::uint32_t>(result.trials++);
      const std::size_t stride = std::max<std::size_t>(1, divide_up(arrivals.size(), kMostRanks));
      const std::size_t first = trial % stride;
      const std::size_t certain = std::max<std::size_t>(k, trace.scans[filter].in_first_cells);
      for (std::size_t rank = first; rank < arrivals.size(); rank += stride) {
        const auto [taken, gap] = arrivals[rank];
        if (taken < certain) continue;
        result.needs.push_back({trace.around.overshoot(trace.around.nearest_score + gap, kth),
                                pace(metric_, taken, gap, kth), trial,
                                1 / static_cast<float>(divide_up(arrivals.size() - first, stride))});
      }
    });
    std::ranges::stable_sort(result.needs, std::greater(), &Need::overshoot);
    return result;
  }

  const Index& index_;
  const ProbeSet& probes_;
  Work& work_;
  Metric metric_;
  std::vector<Trace> traces_;  // for each probe
};

}  // namespace

CellCalibration calibrate_cells(const Index& index, const ProbeSet& probes, Work& work) {
  return CellCalibrator(index, probes, work).run();
}

}  // namespace favor
