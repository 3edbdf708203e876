// The two rankings that run on postings. Each gives exactly the best k rows that pass the filter, in order.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "favor/query.h"
#include "search/keywords/term_census.h"
#include "search/keywords/term_search.h"

namespace favor {

// Throws InvalidInput. Unknown columns are taken to be empty while the corpus is.
std::vector<Scored> rank_by_keywords(const Corpus& corpus, const Keywords& keywords, const BoundFilter& filter,
                                     std::size_t k, TermCensus census, TermWork& work);

std::vector<Scored> rank_by_sparse(const Corpus& corpus, const VectorField& field, std::span<const SparseEntry> query,
                                   const BoundFilter& filter, std::size_t k, TermCensus census, TermWork& work);

}  // namespace favor
