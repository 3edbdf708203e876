// Maximal marginal relevance (Carbonell and Goldstein, 1998).
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "primitives/work.h"
#include "search/rank/reranker.h"

namespace favor {

// Picks up to `count` of the candidates, which are nearest first: the nearest, and then each time the one with the most
// (1 - diversity) * similarity to the query - diversity * similarity to the most similar pick. Similarity is the
// cosine, the product, or minus the squared distance.
std::vector<Neighbour> pick_diverse(const Corpus& corpus, const VectorField& field, std::span<const float> query,
                                    std::span<const Neighbour> candidates, std::size_t count, double diversity,
                                    Work& work);

}  // namespace favor
