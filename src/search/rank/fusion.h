// One ranking from several.
#pragma once

#include <span>
#include <vector>

#include "favor/query.h"
#include "search/rank/top_rows.h"

namespace favor {

struct WeightedRanking {
  std::vector<Scored> rows;  // in order
  double weight = 1;
  bool is_zero_elsewhere = false;  // every other row shares no term with the query
  double rrf_constant = 60;        // from the paper that introduced reciprocal rank fusion
};

// Every row of any of them, in no order.
std::vector<Scored> fuse(std::span<const WeightedRanking> rankings, Fusion fusion);

}  // namespace favor
