// What an index holds. Only the index and the search look inside.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cells/centroids.h"
#include "graph/graph.h"
#include "index/dense/calibration.h"
#include "index/dense/cell_rows.h"
#include "index/dense/index.h"
#include "index/dense/subset.h"
#include "primitives/array.h"
#include "vectors/code_space.h"
#include "vectors/nibble_codes.h"

namespace favor {

// What is learnt from the rows, and kept from one fold to the next until they have changed too much.
struct Model {
  CodeSpace space;
  Centroids centroids = {};
  float stray_score = 0;  // a new row farther than this from every centroid belongs to no cell
  std::uint64_t learnt_rows = 0;
  std::uint64_t changed_rows = 0;  // added or removed since
};

struct Index {
  Model model;
  std::size_t rows = 0;
  CellRows cells = {};
  Graph graph = {};  // empty if the field has none
  Calibration calibration = {};
  mutable SubsetCache subsets = {};
};

struct TailIndex {
  NibbleCodes codes;
  // Of each row, rising, if there are no `cell_starts`; a stray's is the number of cells. Not stored.
  std::vector<CellId> cells;
  // As in an index, with the strays from the last entry on. Empty if the rows are so few that a search takes them all.
  std::vector<RowId> cell_starts;
};

// Where each cell starts among rows sorted by cell, and where the last one ends.
std::vector<RowId> starts_of(std::span<const CellId> cells, std::size_t cell_count);
// The cell that holds a row, by such starts. Past their end, it is the number of cells.
CellId cell_of(std::span<const RowId> starts, RowId row);
// The rows sorted by cell, and within a cell by number. `starts` is from `starts_of`.
std::vector<RowId> order_by_cell(std::span<const CellId> cells, std::vector<RowId> starts);

}  // namespace favor
