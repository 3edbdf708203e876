#include "index/dense/tail_index.h"

#include <algorithm>
#include <numeric>

#include "cells/ranking.h"
#include "index/dense/index_contents.h"

namespace favor {
namespace {

// Scoring this many rows costs about as much as looking them up cell by cell.
constexpr std::size_t kListedFrom = 1024;
// Each is a few times what starting a thread costs: rows whose cells are found, and rows that are coded.
constexpr std::size_t kRowsPerTask = 128;
constexpr std::size_t kCodesPerTask = 2048;

// kNoRow if there is no tail, or it is a small one from a file.
CellId known_cell(KnownCode coded) {
  if (coded.tail == nullptr) return kNoRow;
  if (!coded.tail->cells.empty()) return coded.tail->cells[coded.row];
  const std::vector<RowId>& starts = coded.tail->cell_starts;
  return starts.empty() ? kNoRow : cell_of(starts, coded.row);
}

std::vector<CellId> cells_of(const Index& base, const VectorRows& vectors, const std::function<KnownCode(RowId)>& coded,
                             Work& work) {
  const Model& model = base.model;
  std::vector<CellId> cells(vectors.size());
  std::vector<RowId> unknown;
  for (RowId row = 0; row < cells.size(); ++row) {
    cells[row] = known_cell(coded(row));
    if (cells[row] == kNoRow) unknown.push_back(row);
  }
  work.for_ranges_uncounted(unknown.size(), kRowsPerTask, [&](std::size_t begin, std::size_t end) {
    thread_local Projector projector;
    thread_local CellRanker ranker;
    for (const RowId row : std::span(unknown).subspan(begin, end - begin)) {
      projector.project(model.space, vectors, row);
      ranker.aim(model.centroids, projector.rounded(), Compare::kAsRow);
      const RankedItem nearest = ranker.nearest();
      cells[row] = nearest.score <= model.stray_score ? nearest.id : static_cast<CellId>(cell_count(base));
    }
  });
  return cells;
}

NibbleCodes codes_of(const CodeSpace& space, const VectorRows& vectors, std::span<const RowId> order,
                     const std::function<KnownCode(RowId)>& coded, Work& work) {
  NibbleWriter writer(space, order.size());
  const auto code = [&](std::size_t begin, std::size_t end) {
    thread_local Projector projector;
    for (auto row = static_cast<RowId>(begin); row < end; ++row) {
      if (const KnownCode source = coded(order[row]); source.tail != nullptr) {
        writer.copy(row, source.tail->codes, source.row);
      } else {
        projector.project(space, vectors, order[row]);
        writer.write(row, projector.floats());
      }
    }
  };
  for (std::size_t first = 0; first < order.size(); first += kRowsPerSpill) {
    const std::size_t last = std::min(order.size(), first + kRowsPerSpill);
    work.for_ranges_uncounted(last - first, kCodesPerTask,
                              [&](std::size_t begin, std::size_t end) { code(first + begin, first + end); });
    writer.spill(first, last, work.spill());
  }
  return std::move(writer).finish();
}

}  // namespace

BuiltTail build_tail(const Index& base, const VectorRows& vectors, const std::function<KnownCode(RowId)>& coded,
                     Work& work) {
  const std::vector<CellId> cells = cells_of(base, vectors, coded, work);
  std::vector<RowId> order(cells.size());
  auto tail = std::make_shared<TailIndex>();
  if (cells.size() < kListedFrom) {
    std::iota(order.begin(), order.end(), RowId{0});
    std::ranges::stable_sort(order, {}, [&](RowId row) { return cells[row]; });
    tail->cells.resize(cells.size());
    std::ranges::transform(order, tail->cells.begin(), [&](RowId row) { return cells[row]; });
  } else {
    tail->cell_starts = starts_of(cells, cell_count(base));
    order = order_by_cell(cells, tail->cell_starts);
  }
  tail->codes = codes_of(base.model.space, vectors, order, coded, work);
  return {std::move(tail), std::move(order)};
}

std::size_t bytes_of(const TailIndex& tail) {
  return tail.codes.bytes() + (tail.cells.size() + tail.cell_starts.size()) * sizeof(RowId);
}

}  // namespace favor
