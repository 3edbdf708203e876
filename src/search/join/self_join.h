// The nearest others of every vector of a set, in far less time than a search for each: vectors meet in blocks, and
// each score counts for both.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

#include "index/dense/index_contents.h"
#include "primitives/work.h"

namespace favor {

// The lists of a larger k cost more than searches do.
inline constexpr std::size_t kMostJoinedNeighbours = 200;

// `nearest` has keys of an exact score and a row, lowest first. If `is_doubtful`, the codes could not tell the rows
// around this one apart, and it should be searched for. Several threads may call it at once.
using TakeNearest = std::function<void(RowId row, std::span<const std::uint64_t> nearest, bool is_doubtful)>;

// `model` need have no centroids. `recall` is below 1. Each vector counts as one item of `work`.
void join_nearest(const Model& model, const VectorRows& vectors, std::size_t k, double recall, Work& work,
                  const TakeNearest& take);

}  // namespace favor
