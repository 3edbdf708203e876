// Several examples as one query vector.
#pragma once

#include <span>
#include <vector>

#include "favor/query.h"
#include "segment/corpus.h"

namespace favor {

// These two throw InvalidInput.
void check_example_count(std::size_t count);
// The rows' vectors in a dense field, of length 1 for cosine. Appends the ids to `listed`.
std::vector<QueryVector> stored_examples(const Corpus& corpus, const VectorField& field, IdSpan ids, List& listed);

// The mean of the likes, moved as far again away from the mean of the unlikes. Bits go by the majority. Multi-vectors
// are joined, with the unlikes' vectors negated. The examples fit `field`, and there is a like. Throws InvalidInput if
// they leave no direction for cosine.
QueryVector mean_example(const VectorField& field, std::span<const QueryVector> like,
                         std::span<const QueryVector> unlike);

// Of dense vectors of one width.
std::vector<float> weighted_sum(std::span<const QueryVector> like, double like_weight,
                                std::span<const QueryVector> unlike, double unlike_weight);
// Scales a dense vector, which is not zero, to length 1.
void normalise(QueryVector& vector);
bool has_direction(std::span<const float> vector);

}  // namespace favor
