// Exact answers for calibration, under several nested filters in one pass over the rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "index/dense/index_contents.h"
#include "primitives/row_id.h"
#include "primitives/work.h"
#include "vectors/exact_scorer.h"

namespace favor {

// A query to calibrate on.
struct Probe {
  const float* vector = nullptr;
  // If it is one of the rows: that row and its copies, which count as absent.
  RowId own_begin = 0;
  RowId own_end = 0;
  std::size_t depth = 0;  // how many of its nearest rows are wanted
};

// For each filter, the nearest rows in order, as `make_key(score, row)`.
using TrueNeighbours = std::vector<std::vector<std::uint64_t>>;

// Filter f passes the first `sizes[f]` rows of `shuffled`; the sizes fall. The `first_rows` are scored for every probe.
// They show its reach: how far its neighbours' cells can lie. Of the others, only those within that reach are scored.
std::vector<TrueNeighbours> true_neighbours(const Index& index, const VectorRows& vectors,
                                            std::span<const RowId> shuffled, std::span<const std::size_t> sizes,
                                            std::span<const Probe> probes, Work& work,
                                            std::size_t first_rows = std::size_t{1} << 20U);

}  // namespace favor
