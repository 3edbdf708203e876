// Distances between stored rows, for building a graph.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "primitives/row_id.h"
#include "primitives/work.h"
#include "vectors/code_space.h"
#include "vectors/exact_scorer.h"

namespace favor {

// Squared Euclidean distances, in the lifted space for dot. Safe to use from any number of threads.
class RowSpace {
 public:
  RowSpace() = default;
  RowSpace(const RowSpace&) = delete;
  RowSpace& operator=(const RowSpace&) = delete;
  virtual ~RowSpace() = default;

  virtual void prefetch(std::span<const RowId> rows) const = 0;
  virtual void distances(RowId from, std::span<const RowId> to, float* out) const = 0;
};

// On 7-bit codes, which are a quarter of the size of floats, unless they are too coarse to tell neighbours apart. Rows
// that are near in space must be near in number. The vectors must outlive the result.
std::unique_ptr<RowSpace> make_row_space(const CodeSpace& space, const VectorRows& vectors, std::size_t rows,
                                         Work& work);

}  // namespace favor
