#include "index/dense/index.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "index/dense/index_contents.h"
#include "primitives/counting_sort.h"

namespace favor {

std::vector<RowId> starts_of(std::span<const CellId> cells, std::size_t cell_count) {
  return starts_by_key<RowId>(cells, cell_count, std::identity());
}

CellId cell_of(std::span<const RowId> starts, RowId row) {
  return static_cast<CellId>(std::ranges::upper_bound(starts, row) - starts.begin() - 1);
}

std::vector<RowId> order_by_cell(std::span<const CellId> cells, std::vector<RowId> starts) {
  const auto rows = std::views::iota(RowId{0}, static_cast<RowId>(cells.size()));
  return sorted_by_key(rows, std::move(starts), [&](RowId row) { return cells[row]; });
}

std::size_t bytes_of(const Index& index) {
  return index.model.centroids.bytes() + index.cells.bytes() + index.graph.bytes();
}

bool is_fully_calibrated(const Index& index) { return !index.calibration.horizons.empty(); }

std::size_t cell_count(const Index& index) { return index.model.centroids.count(); }

}  // namespace favor
