#include "search/plan/planner.h"

#include <algorithm>
#include <cmath>

#include "index/dense/index_contents.h"
#include "search/plan/costs.h"

namespace favor {
namespace {

// Of what the caller lets go, this much may be missed by the walk or by the choice of cells. The codes lose the rest:
// up to `kWorstCodeLoss` if every true neighbour were right at the k-th distance, and on real data a fifth of that.
constexpr double kSearchLoss = 0.85;
constexpr double kWorstCodeLoss = 0.4;
// Under dot a few long rows are the best for most queries, so at a small k the recall hangs on which of them a filter
// happens to pass. That needs a wider margin.
constexpr std::size_t kFewAnswersBelowK = 5;
constexpr double kFewAnswersLoss = 0.35;
// The sign screen compares with the shortlist's limit, which already allows for this many of its deviations.
constexpr float kScreenAllowance = 0.5F;

// Sorted arrays of k entries are too slow beyond this, and so many rows have to be reranked that codes gain little.
constexpr std::size_t kLargestKOnCodes = 5000;
// Likewise for the beam, whose cost grows with the square of its width.
constexpr std::size_t kWidestWalk = 20000;
// The budget grows about as this power of the matches, which matters when the tail has added to them.
constexpr double kBudgetGrowth = 0.75;
// A filter that repeats has its rows cached, and one that does not pays for them in full. A plan may not know which.
constexpr double kFilterWeight = 0.25;
// A walk finds the tail's rows through the cells, with no check on how they are spread, so they must be a small share.
constexpr double kTailShareForWalk = 0.25;
// Under a filter that is not spread evenly, the cells take about this many times their budget.
constexpr double kUnevenCellsFactor = 2.5;
// And for the least usual of the usual queries, this many.
constexpr double kUnusualCellsFactor = 3;
// Matches that are not around the query lie in clumps, which makes a pass over them this many times cheaper.
constexpr double kClumpedPassGain = 2;
// These err on the wide side of what real and synthetic data need. For dot, format 1 holds nothing to go by.
constexpr double kGuessedHorizonFactor = 1.5;
constexpr float kGuessedDotHorizon = 0.5F;
// Format 1's figures for a smaller k are too low where its probes found themselves, or a twin, among the rows.
constexpr std::size_t kLeastTrustedOldK = 10;
// Matches are scarcer still at the very centre of a region where they are scarce.
constexpr double kLocalShareCaution = 0.8;

// The point beyond which a standard normal variable lies with this probability (Abramowitz and Stegun, 26.2.22).
float deviations_for(double probability) {
  const double t = std::sqrt(-2 * std::log(probability));
  return static_cast<float>(t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t));
}

// Comparisons are false for a NaN from a damaged calibration, which then counts as too large.
std::size_t whole(double value, std::size_t at_least, std::size_t at_most) {
  return std::max(at_least,
                  value < static_cast<double>(at_most) ? static_cast<std::size_t>(std::ceil(value)) : at_most);
}

void add_rows(Estimate& total, const Estimate& share, std::size_t rows) {
  total.lowest += share.lowest * static_cast<double>(rows);
  total.expected += share.expected * static_cast<double>(rows);
  total.highest += share.highest * static_cast<double>(rows);
}

GraphChoice choose_walk(const FieldCorpus& corpus, const Plan& plan, double share) {
  const Index& index = *corpus.index;
  const EffortTable& table = index.calibration.graph;
  const Effort measured = table.effort_for(share, plan.k, plan.miss);
  const double rarer = std::max(1.0, table.lowest_share() / share);
  if (!(measured.effort * rarer <= 2 * static_cast<double>(index.rows) + 16)) return {};
  return {whole(measured.effort * rarer, 1, index.rows),
          Costs(corpus.settings.shape(), plan.k).walk(measured.work * rarer, share, plan.testing)};
}

// Between the expected value and the end of the interval that asks for more effort.
double cautious(double expected, double worst) { return (expected + worst) / 2; }

// For an index of format 1. The pace over the budget is the square of the gap at which usual queries stop, and the
// horizon that calibration would find grows with that. The largest k sees past families of near-copies.
void guess_horizon(const FieldCorpus& corpus, double share, Plan& plan) {
  plan.cells.horizon_from_nearest = corpus.settings.metric == Metric::kDot;
  if (plan.cells.horizon_from_nearest) {
    plan.cells.horizon = kGuessedDotHorizon;
    return;
  }
  const Calibration& tables = corpus.index->calibration;
  double squared_gap = 0;
  for (const std::size_t k : {plan.k, kCalibratedK.back()}) {
    const double ratio =
        tables.pace.effort_for(share, k, plan.miss).effort / tables.cells.effort_for(share, k, plan.miss).effort;
    squared_gap = std::max(squared_gap, ratio < kFastestPace ? ratio : kFastestPace);
  }
  plan.cells.horizon = static_cast<float>(kGuessedHorizonFactor * squared_gap);
}

void cost_cells(const FieldCorpus& corpus, double listing, double unlisted_rows, Plan& plan) {
  const Index& index = *corpus.index;
  const auto rows = static_cast<double>(index.rows);
  const Costs costs(corpus.settings.shape(), plan.k);
  plan.all_codes_cost = listing + costs.all_codes(plan.matches.expected);

  const Estimate& share = plan.cells.share;
  const double planned_share = cautious(share.expected, share.highest);
  const double growth = planned_share > 1 ? std::pow(planned_share, kBudgetGrowth) : 1;
  const std::size_t k = is_fully_calibrated(index) ? plan.k : std::max(plan.k, kLeastTrustedOldK);
  const double budget = growth * index.calibration.cells.effort_for(planned_share, k, plan.miss).effort;
  plan.cells.pace = growth * index.calibration.pace.effort_for(planned_share, k, plan.miss).effort;
  if (const HorizonTable& horizons = index.calibration.horizons; !horizons.empty()) {
    plan.cells.horizon = horizons.horizon(planned_share, plan.k, plan.miss);
    plan.cells.least_usual = horizons.least_usual(share.expected, plan.k);
  } else {
    guess_horizon(corpus, planned_share, plan);
  }
  plan.cells.budget = whole(budget, plan.k, kMaxRows);
  if (!(budget < planned_share * rows)) return;
  const auto cells = static_cast<double>(cell_count(index));
  plan.nearest_cells_cost =
      costs.nearest_cells(static_cast<double>(plan.cells.budget), planned_share, rows / cells, cells, plan.testing) +
      2 * unlisted_rows;
  plan.cells.passes_if_barren = plan.all_codes_cost < kClumpedPassGain * kUnevenCellsFactor * plan.nearest_cells_cost;
}

// Judging every query, and answering the unusual ones again.
double hand_over_cost(const FieldCorpus& corpus, const Plan& plan) {
  const double again = std::min({plan.floats_cost, plan.all_codes_cost, kUnusualCellsFactor * plan.nearest_cells_cost});
  const auto cells = static_cast<double>(cell_count(*corpus.index));
  return Costs(corpus.settings.shape(), plan.k)
             .ranking(static_cast<double>(Surroundings::outer_rank(cell_count(*corpus.index))), cells) +
         kUnusualShare * again;
}

Obstacle obstacle_to_walk(const FieldCorpus& corpus, const Plan& plan) {
  if (!corpus.settings.graph) return Obstacle::kNoGraph;
  if (corpus.index == nullptr) return Obstacle::kNoIndex;
  if (plan.all_codes_cost == kCannotServe) return Obstacle::kOnlyFloats;
  if (!is_fully_calibrated(*corpus.index)) return Obstacle::kOldCalibration;
  if (plan.base_share.expected <= 0) return Obstacle::kNoIndexedMatch;
  const double tail_share = plan.cells.share.expected - plan.base_share.expected;
  return tail_share > kTailShareForWalk * plan.cells.share.expected ? Obstacle::kManyPending : Obstacle::kNone;
}

void cost_walk(const FieldCorpus& corpus, Plan& plan) {
  const auto rows = static_cast<double>(corpus.index->rows);
  const double tail_share = plan.cells.share.expected - plan.base_share.expected;
  plan.graph = choose_walk(corpus, plan, cautious(plan.base_share.expected, plan.base_share.lowest));
  if (plan.graph.nanoseconds == kCannotServe) plan.obstacle = Obstacle::kNotCalibrated;
  plan.graph.nanoseconds += hand_over_cost(corpus, plan);
  if (tail_share <= 0) return;
  const auto cells = static_cast<double>(cell_count(*corpus.index));
  const double tail_budget = static_cast<double>(plan.cells.budget) * tail_share / plan.cells.share.expected;
  const Costs without_rerank(corpus.settings.shape(), 0);
  plan.graph.nanoseconds += without_rerank.nearest_cells(tail_budget, tail_share, rows / cells, cells, {});
}

// Fills in the estimate and, if the recall allows anything but floats, the cells' costs.
void cost_methods(const FieldCorpus& corpus, std::span<const RowFilter> filters, double recall, Plan& plan) {
  Estimate listed = {0, 0, 0};
  double listing = 0;
  double unlisted_rows = 0;
  for (std::size_t segment = 0; segment < filters.size(); ++segment) {
    const RowFilter& filter = filters[segment];
    const TailIndex* tail = corpus.segments[segment].vectors->tail.get();
    const Estimate share = plan.asked == Route::kPaper ? filter.sampled_estimate() : filter.estimate();
    const std::size_t in_cells =
        tail == nullptr ? filter.rows() : (tail->cell_starts.empty() ? 0 : tail->cell_starts.back());
    if (segment == 0) {
      const auto [setup, masked_row, single_row] = filter.testing_costs();
      plan.testing = {kFilterWeight * setup, kFilterWeight * masked_row, kFilterWeight * single_row};
      plan.base_share = share;
    }
    add_rows(plan.matches, share, filter.rows());
    add_rows(listed, share, in_cells);
    unlisted_rows += share.expected * static_cast<double>(filter.rows() - in_cells);
    listing += kFilterWeight * filter.listing_cost();
  }
  plan.floats_cost = listing + Costs(corpus.settings.shape(), plan.k).floats(plan.matches.expected);
  if (corpus.index == nullptr || recall >= 1 || plan.k > kLargestKOnCodes) return;

  const auto rows = static_cast<double>(corpus.index->rows);
  const bool few_answers = corpus.settings.metric == Metric::kDot && plan.k < kFewAnswersBelowK;
  const double loss = (few_answers ? kFewAnswersLoss : 1) * (1 - recall);
  plan.miss = kSearchLoss * loss;
  plan.code_deviations = deviations_for(kWorstCodeLoss * loss);
  plan.cells = {.k = plan.k,
                .share = {listed.lowest / rows, listed.expected / rows, listed.highest / rows},
                .miss = plan.miss,
                .screen_deviations = std::max(0.0F, plan.code_deviations - kScreenAllowance)};
  cost_cells(corpus, listing, unlisted_rows, plan);
}

Method cheapest_cells(const Plan& plan) {
  if (plan.all_codes_cost == kCannotServe) return Method::kFloats;
  return plan.nearest_cells_cost < plan.all_codes_cost ? Method::kNearestCells : Method::kAllCodes;
}

Method cheapest_without_walk(const Plan& plan) {
  const bool floats = plan.floats_cost <= std::min(plan.all_codes_cost, plan.nearest_cells_cost);
  return floats ? Method::kFloats : cheapest_cells(plan);
}

Method floats_instead(Obstacle obstacle, Plan& plan) {
  plan.obstacle = obstacle;
  plan.graph = {};
  return Method::kFloats;
}

// The paper's selector and Algorithm 3, or our own walk, with the user's settings.
Method walk_as_asked(const FieldCorpus& corpus, const SearchOptions& options, Plan& plan) {
  const Tuning& tuning = options.tuning;
  const bool paper = plan.asked == Route::kPaper;
  const double share = plan.base_share.expected;
  if (share < tuning.threshold.value_or(paper ? kPaperThreshold : 0))
    return floats_instead(Obstacle::kBelowThreshold, plan);
  plan.fixed_ef = paper || options.ef.has_value();
  if (plan.fixed_ef) {
    plan.graph = {std::max(plan.k, options.ef.value_or(std::max<std::size_t>(100, 2 * plan.k))), kCannotServe};
  } else if (plan.graph.nanoseconds == kCannotServe) {
    return plan.fallback();
  }
  if (!paper && plan.graph.ef > kWidestWalk) return floats_instead(Obstacle::kTooWide, plan);
  plan.exclusion_multiple = tuning.exclusion.value_or(1);
  plan.paper_on_floats = tuning.floats.value_or(paper);
  if (!paper && !plan.paper_on_floats && !tuning.gamma && !tuning.match_share) return Method::kWalk;
  const std::size_t ef = std::max(plan.k, plan.graph.ef);
  plan.paper = {.ef = ef,
                .exclusion = exclusion_distance(share, ef, corpus.index->graph.spacing, plan.exclusion_multiple),
                .gamma = tuning.gamma.value_or(1),
                .match_share = tuning.match_share.value_or(paper ? PaperSettings().match_share : 0)};
  return Method::kPaperWalk;
}

Method choose_method(const FieldCorpus& corpus, const SearchOptions& options, Plan& plan) {
  if (corpus.index == nullptr || plan.asked == Route::kExact) return Method::kFloats;
  if (!corpus.settings.graph && plan.asked != Route::kCells) return cheapest_without_walk(plan);
  if (plan.asked == Route::kPaper) return walk_as_asked(corpus, options, plan);
  if (plan.all_codes_cost == kCannotServe) return Method::kFloats;
  if (plan.asked == Route::kCells) return cheapest_cells(plan);
  const double others = std::min({plan.floats_cost, plan.all_codes_cost, plan.nearest_cells_cost});
  if (plan.asked == Route::kGraph || options.ef || plan.graph.nanoseconds < others) {
    return walk_as_asked(corpus, options, plan);
  }
  return plan.fallback();
}

}  // namespace

Route Plan::route() const {
  if (method == Method::kFloats) return Route::kExact;
  if (method == Method::kAllCodes || method == Method::kNearestCells) return Route::kCells;
  return asked == Route::kPaper ? Route::kPaper : Route::kGraph;
}

Method Plan::fallback() const { return asked == Route::kPaper ? Method::kFloats : cheapest_without_walk(*this); }

Plan make_plan(const Candidates& candidates, std::size_t k, const SearchOptions& options) {
  Plan plan;
  plan.asked = options.route;
  plan.k = k;
  cost_methods(candidates.corpus, candidates.filters, options.recall.value_or(kDefaultRecall), plan);
  plan.obstacle = obstacle_to_walk(candidates.corpus, plan);
  if (plan.obstacle == Obstacle::kNone) cost_walk(candidates.corpus, plan);
  plan.method = choose_method(candidates.corpus, options, plan);
  return plan;
}

std::optional<std::size_t> wider_walk(const FieldCorpus& corpus, const Plan& plan, double local_share) {
  const double share = kLocalShareCaution * local_share;
  if (share < corpus.index->calibration.graph.lowest_share() / 2) return std::nullopt;
  const GraphChoice wider = choose_walk(corpus, plan, share);
  const double others = std::min({plan.floats_cost, plan.all_codes_cost, kUnevenCellsFactor * plan.nearest_cells_cost});
  if (wider.nanoseconds < (plan.asked == Route::kGraph ? kCannotServe : others)) return wider.ef;
  return std::nullopt;
}

}  // namespace favor
