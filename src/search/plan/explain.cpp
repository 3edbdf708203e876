#include "search/plan/explain.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>

#include "favor/error.h"

namespace favor {
namespace {

constexpr std::array<std::string_view, 5> kRouteNames{"auto", "graph", "cells", "exact", "paper"};

// Rounded, with commas between thousands.
std::string number(double value) {
  std::string digits = std::to_string(std::llround(value));
  for (auto at = std::ssize(digits) - 3; at > 0; at -= 3) digits.insert(digits.begin() + at, ',');
  return digits;
}
std::string number(std::size_t value) { return number(static_cast<double>(value)); }

std::string aligned_right(const std::string& text, std::size_t width) {
  return std::string(width - std::min(width, text.size()), ' ').append(text);
}

std::string reason_for(Obstacle obstacle) {
  switch (obstacle) {
    case Obstacle::kNoGraph:
      return "the field has no graph";
    case Obstacle::kNoIndex:
      return "there is no index yet";
    case Obstacle::kOnlyFloats:
      return "only floats can give this recall and k";
    case Obstacle::kOldCalibration:
      return "the index is of format 1, and its walks are not calibrated for all queries until it is rebuilt";
    case Obstacle::kNoIndexedMatch:
      return "no row in the graph is expected to match";
    case Obstacle::kManyPending:
      return "too many of the matches are pending rows, which are not in the graph";
    case Obstacle::kTooWide:
      return "so wide a walk is slower than an exact search";
    case Obstacle::kBelowThreshold:
      return "the estimated selectivity is below the threshold";
    case Obstacle::kNotCalibrated:
    case Obstacle::kNone:
      break;
  }
  return "no calibrated walk meets the recall under this filter";
}

std::string reason_for(Handover handover) {
  switch (handover) {
    case Handover::kScarceMatches:
      return "too few of the rows around the query match";
    case Handover::kShortAnswer:
      return "the walk met too few matching rows to fill the answer";
    case Handover::kCoarseCodes:
      return "the codes are too coarse to tell the rows around the query apart";
    case Handover::kUnusualQuery:
      return "the query is unusual, and a walk would miss too much";
    case Handover::kNone:
      break;
  }
  return "a further search, for more rows or groups, had a plan of its own";
}

RouteCost judge(const FieldCorpus& corpus, const Plan& plan, Route route, double nanoseconds, const std::string& work) {
  RouteCost cost{route};
  if (nanoseconds != kCannotServe) cost.microseconds = nanoseconds / 1000;
  const bool replaced = plan.obstacle == Obstacle::kTooWide || plan.obstacle == Obstacle::kBelowThreshold;
  const bool forced = plan.asked == plan.route() || plan.fixed_ef || replaced;
  if (route == plan.route()) {
    cost.reason = work + (replaced ? "; in place of the walk"
                          : forced ? "; asked for"
                                   : "; the cheapest that meets the recall");
  } else if (cost.microseconds) {
    cost.reason = work + (forced ? "; not asked for" : "; costs more");
  } else if (route == Route::kCells) {
    cost.reason = reason_for(corpus.index == nullptr ? Obstacle::kNoIndex : Obstacle::kOnlyFloats);
  } else {
    cost.reason = reason_for(plan.obstacle);
  }
  return cost;
}

}  // namespace

std::string_view name_of(Route route) { return kRouteNames.at(static_cast<std::size_t>(route)); }

Route route_named(std::string_view name) {
  const auto* const found = std::find(kRouteNames.begin(), kRouteNames.end(), name);
  if (found == kRouteNames.end()) {
    throw InvalidInput("unknown route '" + std::string(name) + "'; the routes are auto, graph, cells, exact and paper");
  }
  return static_cast<Route>(found - kRouteNames.begin());
}

Explanation explain_plan(const FieldCorpus& corpus, const Plan& plan, const Account& account) {
  Explanation explanation;
  explanation.planned = plan.route();
  explanation.unusual = account.unusual;
  if (account.stats.route != explanation.planned) explanation.handover = reason_for(account.handover);
  for (const FieldSegment& segment : corpus.segments) explanation.rows += segment.rows.size() - segment.dead->count();
  explanation.estimated_matches = plan.matches.expected;
  explanation.fewest_matches = plan.matches.lowest;
  explanation.most_matches = plan.matches.highest;

  std::string cells = "the codes of every matching row";
  if (account.barren) {
    cells += ", since the nearest cells had none";
  } else if (plan.nearest_cells_cost < plan.all_codes_cost) {
    cells = "the codes in the nearest cells, about " + number(plan.cells.budget) + " for a usual query";
  }
  explanation.routes = {
      judge(corpus, plan, plan.asked == Route::kPaper ? Route::kPaper : Route::kGraph, plan.graph.nanoseconds,
            "a walk with ef " + number(plan.graph.ef)),
      judge(corpus, plan, Route::kCells, std::min(plan.nearest_cells_cost, plan.all_codes_cost), cells),
      judge(corpus, plan, Route::kExact, plan.floats_cost, "the floats of every matching row")};
  if (!corpus.settings.graph && (plan.asked == Route::kGraph || plan.asked == Route::kPaper)) {
    explanation.planned = plan.asked;
    explanation.handover = reason_for(Obstacle::kNoGraph);
  }
  return explanation;
}

std::string describe(const Explanation& explanation) {
  const Stats& stats = explanation.hits.stats;
  std::string text = "route: " + std::string(name_of(stats.route));
  if (stats.route != explanation.planned) {
    text += " (route " + std::string(name_of(explanation.planned)) + " handed over: " + explanation.handover + ")";
  }
  if (explanation.unusual)
    text += "\nquery: unusual; its nearest matches are farther off, or less distinct, than usual";
  text += "\nmatches: about " + number(explanation.estimated_matches) + " of " + number(explanation.rows) + " rows";
  if (explanation.fewest_matches < explanation.most_matches) {
    text += " (" + number(explanation.fewest_matches) + " to " + number(explanation.most_matches) + ")";
  }
  for (const RouteCost& cost : explanation.routes) {
    text += std::string(cost.route == explanation.planned ? "\n* " : "\n  ") + std::string(name_of(cost.route)) +
            aligned_right(cost.microseconds ? number(std::ceil(*cost.microseconds)) + " us" : "-", 12) + "  " +
            cost.reason;
  }
  return text + "\nwork: " + number(stats.code_distances) + " code distances, " + number(stats.float_distances) +
         " float distances, " + number(stats.hops) + " hops";
}

}  // namespace favor
