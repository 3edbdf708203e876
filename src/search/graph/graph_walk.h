// Route `graph`: the paper's search, made fast. It walks on 4-bit codes with the exclusion distance, keeps the best
// matching rows in a shortlist of their own, and spends the outer part of its beam on matching rows alone.
#pragma once

#include <cstddef>
#include <span>

#include "favor/search.h"
#include "filter/evaluate/row_filter.h"
#include "graph/beam_search.h"
#include "index/dense/index_contents.h"
#include "search/rank/shortlist.h"

namespace favor {

struct WalkSettings {
  std::size_t ef = 0;
  float exclusion = 0;                 // the paper's D
  double give_up_below = 0;            // stop early if a smaller share of the rows around the query match
  std::span<const RowId> hidden = {};  // sorted rows to stay away from: the query's twins, during calibration
};

struct WalkReport {
  double local_share = 1;  // of the rows around the query, how many match
  double sample = 0;       // about how many independent rows that share was seen on
};

class GraphWalker {
 public:
  // Adds the matching rows that it meets to `shortlist`, as segment 0. `lifted_base` is from `CodeSpace`.
  WalkReport walk(const Index& index, const RowFilter& filter, const NibbleQuery& query, float lifted_base,
                  const WalkSettings& settings, Shortlist& shortlist, Stats& stats);

  // Whether the last walk scored this row.
  [[nodiscard]] bool met(RowId row) const { return visited_.contains(row); }

 private:
  Beam beam_;
  Visited visited_;
};

}  // namespace favor
