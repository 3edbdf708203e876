// One walk serves every k: a true neighbour is found exactly if the walk scores it.
#include <algorithm>
#include <bitset>
#include <functional>

#include "index/build/calibrate.h"
#include "index/build/miss_tally.h"
#include "search/graph/graph_walk.h"
#include "search/graph/paper_search.h"

namespace favor {
namespace {

constexpr std::size_t kNarrowestBeam = 8;
constexpr std::size_t kWidestBeam = 1600;
constexpr double kBeamStep = 1.7;
// Wider beams are walked for fewer trials of each kind, in proportion, so that each width costs the same; but for no
// fewer than one in this many.
constexpr std::size_t kBeamForAllTrials = 64;
constexpr std::size_t kMostTrialsPerWalk = 20;
// The sample of a kind other than the usual one is walked in this many steps.
constexpr std::size_t kStepsOfSample = 4;
// A walk that scores more than this share of the rows has lost to the cells. Small indexes go on to this many rows,
// so that route `graph` can still be forced.
constexpr double kHopelessShare = 0.1;
constexpr double kHopelessRows = 3000;
// The cells miss less than they may on the queries that a walk hands over, since the horizon takes in most for those.
// So each counts as this much of a trial that missed nothing.
constexpr double kHandedOverWeight = 0.8;

using Misses = EffortCurve::Misses;

struct Walk {
  const Trial* trial = nullptr;
  std::bitset<kCalibratedK.size()> kept = {};  // the values of k for which it would not hand over
  Misses misses = {};
  std::size_t scored = 0;
};

struct OtherKind {
  std::vector<Walk> walks;
  double allowance = 1;
  Misses least = {};  // so far: a wider beam misses no more than a narrower one, which had the larger sample
};

// Under one made-up filter.
class GraphCalibrator {
 public:
  GraphCalibrator(const Index& index, const ProbeSet& probes, std::size_t filter, Work& work)
      : index_(index), probes_(probes), filter_(filter), work_(work), bitmap_(words_for(index.rows)) {
    for (const RowId row : probes.matches(filter)) set_bit(bitmap_.data(), row);
  }

  EffortCurve curve(const CellCalibration& cells) {
    std::vector<Walk> usual = walks_of(probes_.usual(), cells);
    std::vector<OtherKind> others;
    for (const TrialKind& kind : probes_.kinds().subspan(1)) {
      if (kind.walked) others.emplace_back(OtherKind{walks_of(kind, cells), kind.allowance}).least.fill(1);
    }

    const double hopeless = std::max(kHopelessRows, kHopelessShare * static_cast<double>(index_.rows));
    EffortCurve curve{.share = probes_.share(filter_)};
    for (std::size_t ef = kNarrowestBeam; ef <= kWidestBeam;
         ef = static_cast<std::size_t>(kBeamStep * static_cast<double>(ef))) {
      const std::span<Walk> walked = sample(usual, ef);
      run_all(walked, ef);
      Misses worst;
      for (std::size_t i = 0; i < worst.size(); ++i) worst[i] = tally(walked, i).cautious_bound(kCalibratedK[i]);
      for (OtherKind& kind : others) raise_to_kind(kind, ef, worst);
      curve.add_point({static_cast<double>(ef), mean_scored(walked)}, worst);
      if (curve.work.back() > hopeless || ef >= index_.rows) break;
    }
    return curve;
  }

 private:
  [[nodiscard]] std::vector<Walk> walks_of(const TrialKind& kind, const CellCalibration& cells) const {
    std::vector<Walk> walks;
    for (const Trial& trial : kind.trials) {
      Walk& walk = walks.emplace_back(Walk{&trial});
      const std::span<const std::uint64_t> answer = probes_.answer(trial, filter_);
      for (std::size_t i = 0; i < kCalibratedK.size() && kCalibratedK[i] <= trial.depth; ++i) {
        const std::size_t k = std::min(kCalibratedK[i], answer.size());
        const Symptoms least = cells.tables.horizons.least_usual(probes_.share(filter_), kCalibratedK[i]);
        walk.kept[i] = k == 0 || !cells.surroundings[trial.probe].symptoms(key_score(answer[k - 1])).are_unusual(least);
      }
    }
    return walks;
  }

  // More trials only tighten a kind's bound, so they are left out once it is no worse than `worst` for any k.
  void raise_to_kind(OtherKind& kind, std::size_t ef, Misses& worst) {
    const std::span<Walk> walks = sample(kind.walks, ef);
    Misses missed = kind.least;
    for (std::size_t done = 0; done < walks.size();) {
      const std::size_t more = std::min(walks.size() - done, divide_up(walks.size(), kStepsOfSample));
      run_all(walks.subspan(done, more), ef);
      done += more;
      for (std::size_t i = 0; i < worst.size(); ++i) {
        missed[i] = std::min(kind.least[i], tally(walks.first(done), i).bound() / kind.allowance);
      }
      if (std::ranges::equal(missed, worst, std::less_equal())) return;
    }
    kind.least = missed;
    for (std::size_t i = 0; i < worst.size(); ++i) worst[i] = std::max(worst[i], missed[i]);
  }

  // The first so many. Those that hand over at every k need no walk, and do not count towards the number.
  static std::span<Walk> sample(std::span<Walk> walks, std::size_t ef) {
    const std::size_t most =
        std::max(walks.size() * kBeamForAllTrials / ef, divide_up(walks.size(), kMostTrialsPerWalk));
    std::size_t count = 0;
    for (std::size_t needed = 0; count < walks.size() && needed < most; ++count) {
      needed += walks[count].kept.any() ? 1 : 0;
    }
    return walks.first(count);
  }

  void run_all(std::span<Walk> walks, std::size_t ef) {
    work_.for_ranges_uncounted(walks.size(), 4, [&](std::size_t begin, std::size_t end) {
      for (Walk& walk : walks.subspan(begin, end - begin)) {
        if (walk.kept.any()) run(walk, ef);
      }
    });
  }

  void run(Walk& walk, std::size_t ef) const {
    thread_local GraphWalker walker;
    thread_local Projector projector;
    thread_local Shortlist shortlist;
    const CodeSpace& space = index_.model.space;
    const Trial& trial = *walk.trial;
    projector.project(space, probes_.probes()[trial.probe].vector);
    shortlist.reset(1, -kInfinity);
    Stats stats;
    const std::vector<RowId> hidden = probes_.hidden(trial);
    const float exclusion = exclusion_distance(probes_.share(filter_), ef, index_.graph.spacing);
    walker.walk(index_, RowFilter(index_.rows, filter_ == 0 ? nullptr : bitmap_.data()),
                nibble_query(space, projector.rounded(), 0), space.lifted_base(projector.rounded().squared),
                {.ef = ef, .exclusion = exclusion, .hidden = hidden}, shortlist, stats);
    walk.scored = stats.code_distances;

    const std::span<const std::uint64_t> answer = probes_.answer(trial, filter_);
    for (std::size_t i = 0, seen = 0, missed = 0; i < kCalibratedK.size() && kCalibratedK[i] <= trial.depth; ++i) {
      for (; seen < std::min(answer.size(), kCalibratedK[i]); ++seen) {
        missed += walker.met(key_payload(answer[seen])) ? 0 : 1;
      }
      walk.misses[i] = static_cast<double>(missed) / std::max(1.0, static_cast<double>(seen));
    }
  }

  static double mean_scored(std::span<const Walk> walks) {
    double scored = 0;
    double count = 0;
    for (const Walk& walk : walks) {
      scored += static_cast<double>(walk.scored);
      count += walk.kept.any() ? 1 : 0;
    }
    return scored / std::max(1.0, count);
  }

  static MissTally tally(std::span<const Walk> walks, std::size_t k_index) {
    MissTally tally;
    for (const Walk& walk : walks) {
      if (kCalibratedK[k_index] > walk.trial->depth) continue;
      walk.kept[k_index] ? tally.add(walk.misses[k_index]) : tally.add(0, kHandedOverWeight);
    }
    return tally;
  }

  const Index& index_;
  const ProbeSet& probes_;
  std::size_t filter_;
  Work& work_;
  std::vector<Word> bitmap_;
};

}  // namespace

EffortTable calibrate_graph(const Index& index, const ProbeSet& probes, const CellCalibration& cells, Work& work) {
  std::vector<EffortCurve> curves;
  for (std::size_t filter = 0; filter < probes.graph_filters(); ++filter) {
    curves.push_back(GraphCalibrator(index, probes, filter, work).curve(cells));
    work.advance(index.rows / probes.graph_filters());
  }
  return EffortTable(std::move(curves));
}

}  // namespace favor
