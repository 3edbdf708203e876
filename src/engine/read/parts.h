// One part of a query, by whichever ranking its kind has.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "favor/query.h"
#include "search/rank/bound_filter.h"
#include "search/rank/top_rows.h"

namespace favor {

// The best k rows that pass, in order. `k` is at least 1, and `report` may be null. Throws InvalidInput.
std::vector<Scored> rank_part(const Corpus& corpus, const QueryPart& part, const BoundFilter& filter, std::size_t k,
                              std::optional<double> recall, PartReport* report);

}  // namespace favor
