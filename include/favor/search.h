// What a search takes and what it gives.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "favor/rows.h"

namespace favor {

enum class Route : std::uint8_t {
  kAuto,   // the cheapest of the next three that meets the recall
  kGraph,  // a walk of the HNSW graph with the exclusion distance
  kCells,  // the matching rows of the cells nearest the query
  kExact,  // every matching row, on floats
  kPaper,  // the FAVOR paper as published; takes `ef`, not `recall`
};

// "auto", "graph", "cells", "exact", "paper". The reverse call throws InvalidInput.
std::string_view name_of(Route route);
Route route_named(std::string_view name);

// The paper's settings, for routes `paper` and `graph`. What is left unset keeps the route's default.
struct Tuning {
  std::optional<double> exclusion = {};    // times eq. 14 divided by ef: 0 turns it off, infinity is D_max
  std::optional<double> gamma = {};        // stop when the nearest candidate is past gamma times the farthest kept
  std::optional<double> match_share = {};  // but only once more than this share of the kept rows match
  std::optional<double> threshold = {};    // search exactly below this estimated selectivity
  std::optional<bool> floats = {};         // walk on floats rather than on codes
};

// Called on the calling thread, some twenty times a second, during long work. If it throws, the work stops, nothing
// changes, and the exception reaches the caller. It must not search.
using Progress = std::function<void(std::string_view stage, std::size_t done, std::size_t total)>;

// As `k`, with a radius: every row within it. An answer of more than a million rows is refused.
inline constexpr std::size_t kEveryRow = SIZE_MAX;

struct SearchOptions {
  std::size_t k = 10;                 // rows, or groups
  std::optional<double> recall = {};  // in (0, 1]; 0.95 if unset; 1 is exact
  Route route = Route::kAuto;
  std::optional<std::size_t> ef = {};  // the width of a graph walk, in place of `recall`
  Select select = {};
  std::size_t offset = 0;  // on one state, pages of one `k` never repeat a row
  std::optional<double> radius = {};
  std::optional<std::string> group_by = {};  // a column or a path; a row with a list is in each element's group
  std::size_t threads = 0;                   // for a batch; 0 takes the collection's setting
  Tuning tuning = {};
  Progress progress = {};
  std::optional<std::string> field = {};  // unset means the default field, or else the only one that fits
  std::size_t group_size = 1;
  // Above 0 and up to 1: maximal marginal relevance. Each result is the candidate with the best mix of nearness to the
  // query, by 1 - diversity, and distance from the results before it.
  double diversity = 0;
  std::optional<std::size_t> candidates = {};  // how many of the nearest rows those are picked from
  bool vectors = false;
};

struct Stats {
  Route route = Route::kExact;  // the one that gave the answer
  std::size_t code_distances = 0;
  std::size_t float_distances = 0;
  std::size_t hops = 0;
};

// The answer to one query, nearest first; equal distances are in id order. Groups are in the order of their nearest
// rows, each with its rows together, and diverse results in the order in which they were picked.
struct Hits {
  Ids ids;
  std::vector<float> distances;
  Attributes attributes;
  Stats stats;
  std::vector<float> vectors = {};  // of the field that was searched, if asked for
  std::vector<Value> groups = {};   // with `group_by`, the value that each hit's group shares
};

struct PairOptions {
  std::optional<std::size_t> k = {};   // each row's k nearest others
  std::optional<double> radius = {};   // alone: every pair within it, once
  std::vector<std::string> same = {};  // columns or paths on which the two rows must agree
  std::optional<double> recall = {};
  std::optional<std::string> field = {};
  std::size_t threads = 0;
  Progress progress = {};
};

// In the order of the left ids, and then nearest first.
struct Pairs {
  Ids left;
  Ids right;
  std::vector<float> distances;
};

// How the planner judged one route. The figures and the words are diagnostics, and may differ between releases.
struct RouteCost {
  Route route = Route::kExact;
  std::optional<double> microseconds = {};  // by the cost model; unset if the route cannot serve this search
  std::string reason = {};                  // what it would do, and why it won or lost
};

struct Explanation {
  Hits hits;
  Route planned = Route::kExact;  // differs from `hits.stats.route` after a hand-over or a fall-back
  std::size_t rows = 0;
  double estimated_matches = 0;
  double fewest_matches = 0;  // the estimate's interval
  double most_matches = 0;
  std::vector<RouteCost> routes;
  // The search found the query's nearest matches unusually far away, and did more work. One that scores every match
  // has no need to judge that.
  bool unusual = false;
  std::string handover;  // why another route than `planned` answered, in words; else empty
};

// An explanation as a few lines of text.
std::string describe(const Explanation& explanation);

// The instruction set in use: "scalar", "avx2", "avx512", "neon" or "neon_dotprod". The environment variable
// FAVOR_KERNELS forces one.
std::string_view kernel_level();

}  // namespace favor
