#include "index/dense/tail_index.h"

#include <algorithm>
#include <numeric>

#include "cells/ranking.h"
#include "index/dense/index_contents.h"

namespace favor {
namespace {

// Scoring this many rows costs about as much as looking them up cell by cell.
constexpr std::size_t kListedFrom = 1024;
// A few times what starting a thread costs.
constexpr std::size_t kRowsPerTask = 128;

// Puts rows in cell order. `copy_code(writer, to, from)` writes input row `from` as row `to`.
template <class CopyCode>
BuiltTail in_cell_order(const Index& base, std::span<const CellId> cells, CopyCode copy_code) {
  std::vector<RowId> order(cells.size());
  auto tail = std::make_shared<TailIndex>();
  if (cells.size() < kListedFrom) {
    std::iota(order.begin(), order.end(), RowId{0});
    std::stable_sort(order.begin(), order.end(), [&](RowId a, RowId b) { return cells[a] < cells[b]; });
  } else {
    tail->cell_starts = starts_of(cells, cell_count(base));
    order = order_by_cell(cells, tail->cell_starts);
  }
  NibbleWriter writer(base.model.space, cells.size());
  tail->cells.resize(cells.size());
  for (RowId row = 0; row < cells.size(); ++row) {
    copy_code(writer, row, order[row]);
    tail->cells[row] = cells[order[row]];
  }
  tail->codes = std::move(writer).finish();
  return {std::move(tail), std::move(order)};
}

}  // namespace

BuiltTail build_tail(const Index& base, const VectorRows& vectors, Work& work) {
  const Model& model = base.model;
  std::vector<CellId> cells(vectors.size());
  NibbleWriter as_given(model.space, vectors.size());
  work.for_ranges_uncounted(vectors.size(), kRowsPerTask, [&](std::size_t begin, std::size_t end) {
    thread_local Projector projector;
    thread_local CellRanker ranker;
    for (auto row = static_cast<RowId>(begin); row < end; ++row) {
      projector.project(model.space, vectors, row);
      as_given.write(row, projector.floats());
      ranker.aim(model.centroids, projector.rounded(), Compare::kAsRow);
      const RankedItem nearest = ranker.nearest();
      cells[row] = nearest.score <= model.stray_score ? nearest.id : static_cast<CellId>(cell_count(base));
    }
  });
  const NibbleCodes codes = std::move(as_given).finish();
  return in_cell_order(base, cells, [&](NibbleWriter& writer, RowId to, RowId from) { writer.copy(to, codes, from); });
}

BuiltTail gather_tail(const Index& base, std::span<const TailIndex* const> sources, std::span<const RowRef> rows) {
  std::vector<CellId> cells(rows.size());
  std::transform(rows.begin(), rows.end(), cells.begin(),
                 [&](RowRef at) { return sources[at.segment]->cells[at.row]; });
  return in_cell_order(base, cells, [&](NibbleWriter& writer, RowId to, RowId from) {
    writer.copy(to, sources[rows[from].segment]->codes, rows[from].row);
  });
}

std::size_t bytes_of(const TailIndex& tail) {
  return tail.codes.bytes() + (tail.cells.size() + tail.cell_starts.size()) * sizeof(RowId);
}

}  // namespace favor
