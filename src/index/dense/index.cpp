#include "index/dense/index.h"

#include <algorithm>
#include <numeric>

#include "index/dense/index_contents.h"

namespace favor {

std::vector<RowId> starts_of(std::span<const CellId> cells, std::size_t cell_count) {
  std::vector<RowId> starts(cell_count + 1);
  for (const CellId cell : cells) {
    if (cell < cell_count) ++starts[cell + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

std::vector<RowId> order_by_cell(std::span<const CellId> cells, std::vector<RowId> starts) {
  std::vector<RowId> order(cells.size());
  for (RowId row = 0; row < cells.size(); ++row) order[starts[cells[row]]++] = row;
  return order;
}

std::size_t bytes_of(const Index& index) {
  return index.model.centroids.bytes() + index.cells.bytes() + index.graph.bytes();
}

bool is_fully_calibrated(const Index& index) { return !index.calibration.horizons.empty(); }

std::size_t cell_count(const Index& index) { return index.model.centroids.count(); }

}  // namespace favor
