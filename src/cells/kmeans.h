// Learning the cells.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "cells/centroids.h"
#include "primitives/work.h"
#include "vectors/code_space.h"

namespace favor {

// How many cells suit this many rows, and how many rows to learn them from.
std::size_t cells_for(std::size_t rows);
std::size_t sample_for(std::size_t rows);

// k-means in two levels: groups first, then cells within each group, then all cells together. Gives about `cells`
// centroids, the same on any number of threads. `sample` is in random order.
Centroids learn_centroids(const CodeSpace& space, const VectorRows& sample, std::size_t cells, Work& work);

}  // namespace favor
