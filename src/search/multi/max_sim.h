// The rows whose multi-vectors best fit a query's.
//
// Every matching row gets a rough score from its tokens' cells. Rows are then scored on their codes in that order,
// until the later half of them has given as few of the best as the recall lets go. So each query shows for itself how
// far the rough order can be trusted, and nothing is calibrated. The best are scored exactly.
#pragma once

#include <cstddef>
#include <vector>

#include "search/rank/bound_filter.h"
#include "search/rank/top_rows.h"
#include "segment/given_vectors.h"

namespace favor {

// How many rows were scored in each way.
struct MultiWork {
  std::size_t by_cells = 0;
  std::size_t by_codes = 0;
  std::size_t exactly = 0;
};

// The best k rows that pass, in order, with their exact scores. `query` has at least one vector.
std::vector<Scored> rank_by_max_sim(const Corpus& corpus, const VectorField& field, const Queries& query,
                                    const BoundFilter& filter, std::size_t k, double recall, const Progress& progress,
                                    MultiWork& counts);

}  // namespace favor
