// Chooses the cheapest way to meet a recall. A plan comes from stored data and fixed constants, never from a clock or
// from what is cached, so the same arguments always give the same answer.
#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <span>

#include "favor/search.h"
#include "search/cells/cell_scan.h"
#include "search/graph/paper_search.h"
#include "search/rank/candidates.h"

namespace favor {

inline constexpr double kDefaultRecall = 0.95;
inline constexpr double kCannotServe = std::numeric_limits<double>::infinity();

enum class Method : std::uint8_t {
  kFloats,        // route `exact`
  kAllCodes,      // route `cells`, with so few matches that ranking the cells does not pay
  kNearestCells,  // route `cells`
  kWalk,          // route `graph`
  kPaperWalk,     // route `paper`, or route `graph` under the paper's stopping rule
};

// Why a plan cannot have a walk.
enum class Obstacle : std::uint8_t {
  kNone,
  kNoGraph,
  kNoIndex,
  kOnlyFloats,
  kOldCalibration,
  kNoIndexedMatch,
  kManyPending,
  kNotCalibrated,
  // These two lead to an exact search, whatever it costs.
  kTooWide,
  kBelowThreshold,
};

struct GraphChoice {
  std::size_t ef = 0;
  double nanoseconds = kCannotServe;
};

struct Plan {
  Route asked = Route::kAuto;
  Method method = Method::kFloats;
  std::size_t k = 0;
  double miss = 0;            // the share of the true answer that a route's search may miss
  float code_deviations = 0;  // how many standard deviations a 4-bit estimate is trusted to

  Estimate matches = {0, 0, 0};  // a number of live rows
  Estimate base_share;           // of the base's rows
  TestingCosts testing;          // likewise, as the plan counts them

  CellSettings cells;
  GraphChoice graph;
  Obstacle obstacle = Obstacle::kNone;
  bool fixed_ef = false;  // the user gave it, so a walk does not second-guess it
  double exclusion_multiple = 1;
  PaperSettings paper;
  bool paper_on_floats = true;

  // By the cost model, in nanoseconds.
  double floats_cost = kCannotServe;
  double all_codes_cost = kCannotServe;
  double nearest_cells_cost = kCannotServe;

  [[nodiscard]] Route route() const;
  // What takes over from a walk that cannot give the answer.
  [[nodiscard]] Method fallback() const;
};

Plan make_plan(const Candidates& candidates, std::size_t k, const SearchOptions& options);

// After a walk that found only `local_share` of the rows around the query matching: a wider walk, or nothing if the
// cells should take over.
std::optional<std::size_t> wider_walk(const FieldCorpus& corpus, const Plan& plan, double local_share);

}  // namespace favor
