// The stages of a build: learn or keep the cells, put the rows in cell order, link them, code them, calibrate.
#include "index/build/index_build.h"

#include <algorithm>
#include <functional>
#include <numeric>
#include <optional>
#include <string_view>

#include "cells/kmeans.h"
#include "cells/ranking.h"
#include "graph/build.h"
#include "index/build/calibrate.h"
#include "index/dense/index_contents.h"
#include "primitives/ordered_key.h"
#include "primitives/random.h"
#include "vectors/row_space.h"

namespace favor {
namespace {

// A new row is a stray if it is half as far again from its centroid, squared, as nearly all rows were.
constexpr double kUsualRows = 0.99;
constexpr float kStrayFactor = 1.5F;
// The cells are learnt again once more than this share of the rows would be strays: the data has drifted.
constexpr double kDriftShare = 0.02;
constexpr std::size_t kGrain = 1024;       // rows a task; a multiple of the sign codes' block
constexpr std::size_t kCellsPerTask = 64;  // about a millisecond of sorting

struct Placement {
  Model model;
  std::vector<CellId> cells;
  std::vector<RowId> unseen;  // rows that had no part in learning the cells, in random order
};

// Gives each row that has no cell yet its nearest, and returns those rows' scores.
std::vector<float> assign_cells(const Model& model, const VectorRows& vectors, std::vector<CellId>& cells, Work& work) {
  std::vector<RowId> rows;
  for (RowId row = 0; row < cells.size(); ++row) {
    if (cells[row] == kNoRow) rows.push_back(row);
  }
  std::vector<float> scores(rows.size());
  work.begin_stage("placing rows in cells", rows.size());
  work.for_ranges(rows.size(), kGrain, [&](std::size_t begin, std::size_t end) {
    Projector projector;
    CellRanker ranker;
    for (std::size_t i = begin; i < end; ++i) {
      projector.project(model.space, vectors, rows[i]);
      ranker.aim(model.centroids, projector.rounded(), Compare::kAsRow);
      const RankedItem nearest = ranker.nearest();
      cells[rows[i]] = nearest.id;
      scores[i] = nearest.score;
    }
  });
  return scores;
}

Placement learn_cells(const IndexSettings& settings, const VectorRows& vectors, Work& work) {
  const std::size_t rows = vectors.size();
  std::vector<RowId> shuffled = Random(settings.seed + 1).permutation(rows);
  std::vector<const void*> sample(sample_for(rows));
  for (std::size_t i = 0; i < sample.size(); ++i) sample[i] = vectors[shuffled[rows - 1 - i]];
  shuffled.resize(std::max<std::size_t>(1, rows - sample.size()));

  Placement placement{{CodeSpace::learn(settings.geometry(), vectors, settings.seed)},
                      std::vector<CellId>(rows, kNoRow),
                      std::move(shuffled)};
  Model& model = placement.model;
  model.centroids = learn_centroids(model.space, {sample, settings.shape()}, cells_for(rows), work);
  model.learnt_rows = rows;
  std::vector<float> scores = assign_cells(model, vectors, placement.cells, work);
  const auto usual = scores.begin() + static_cast<std::ptrdiff_t>(kUsualRows * static_cast<double>(rows));
  std::nth_element(scores.begin(), usual, scores.end(),
                   [](float a, float b) { return ordered_bits(a) < ordered_bits(b); });
  model.stray_score = kStrayFactor * *usual;
  return placement;
}

// The earlier index's cells, unless the rows have changed too much for them.
std::optional<Placement> keep_cells(const IndexSettings& settings, const IndexInput& input, Work& work) {
  if (input.previous == nullptr) return std::nullopt;
  const Index& previous = *input.previous;
  const std::size_t rows = input.vectors.size();
  const auto added =
      static_cast<std::size_t>(std::count(input.previous_rows.begin(), input.previous_rows.end(), kNoRow));
  Placement placement{previous.model, std::vector<CellId>(rows, kNoRow), {}};
  Model& model = placement.model;
  model.changed_rows += added + (previous.rows - std::min(previous.rows, rows - added));
  if (model.changed_rows >= model.learnt_rows || 2 * rows < model.learnt_rows) return std::nullopt;

  const Array<RowId>& starts = previous.cells.starts;
  for (RowId row = 0; row < rows; ++row) {
    if (input.previous_rows[row] == kNoRow) continue;
    placement.cells[row] = cell_of({starts.begin(), starts.end() - 1}, input.previous_rows[row]);
  }
  const std::vector<float> scores = assign_cells(model, {input.vectors, settings.shape()}, placement.cells, work);
  const auto strays =
      std::count_if(scores.begin(), scores.end(), [&](float score) { return score > model.stray_score; });
  if (static_cast<double>(strays) > kDriftShare * static_cast<double>(rows)) return std::nullopt;
  // Which rows the cells were learnt from is not kept. They are a third at most, and flatter the cells only a little.
  placement.unseen = Random(settings.seed + 1).permutation(rows);
  return placement;
}

// Sorts by cell, and within a cell by a hash of the vector, which puts copies side by side.
std::vector<RowId> cell_order(const Placement& placement, std::span<const RowId> starts, const VectorRows& vectors,
                              Work& work) {
  const std::size_t rows = placement.cells.size();
  std::vector<std::uint64_t> keys(rows);
  work.for_ranges_uncounted(rows, kGrain, [&](std::size_t begin, std::size_t end) {
    for (auto row = static_cast<RowId>(begin); row < end; ++row) {
      const std::string_view bytes(static_cast<const char*>(vectors[row]), vectors.shape().bytes());
      keys[row] = std::uint64_t{std::hash<std::string_view>()(bytes)} << 32U | row;
    }
  });
  std::vector<RowId> order = order_by_cell(placement.cells, {starts.begin(), starts.end()});
  work.for_ranges_uncounted(starts.size() - 1, kCellsPerTask, [&](std::size_t begin, std::size_t end) {
    std::vector<std::uint64_t> own;
    for (std::size_t cell = begin; cell < end; ++cell) {
      const std::span<RowId> rows_of_cell(order.data() + starts[cell], order.data() + starts[cell + 1]);
      own.clear();
      for (const RowId row : rows_of_cell) own.push_back(keys[row]);
      std::ranges::sort(own);
      std::ranges::transform(own, rows_of_cell.begin(), key_payload);
    }
  });
  return order;
}

Graph link_rows(const IndexSettings& settings, const IndexInput& input, const Index& index, const VectorRows& vectors,
                std::span<const RowId> order, Work& work) {
  std::vector<RowId> firsts(index.rows);
  for (RowId row = 1; row < index.rows; ++row) {
    if (row + 8 < index.rows) prefetch(vectors[row + 8]);
    firsts[row] = vectors.same(row, row - 1) ? firsts[row - 1] : row;
  }
  std::vector<RowId> previous_rows;
  if (input.previous != nullptr) {
    for (const RowId row : order) previous_rows.push_back(input.previous_rows[row]);
  }
  return build_graph({settings.m, settings.ef_construction, settings.seed},
                     make_row_space(index.model.space, vectors, index.rows, work),
                     {firsts, input.previous != nullptr ? &input.previous->graph : nullptr, previous_rows}, work);
}

void code_rows(Index& index, const VectorRows& vectors, Work& work) {
  const CodeSpace& space = index.model.space;
  const Array<RowId>& starts = index.cells.starts;
  NibbleWriter nibbles(space, index.rows);
  SignBlockWriter sign_blocks(space, index.rows);
  SignRowWriter sign_rows(space, index.rows);
  work.begin_stage("coding rows", index.rows);
  const auto code = [&](std::size_t begin, std::size_t end) {
    std::vector<float> projected(space.size());
    std::vector<float> centroid(space.size());
    std::vector<float> widened;
    RowId cell_end = 0;
    for (auto row = static_cast<RowId>(begin); row < end; ++row) {
      if (row >= cell_end) {
        const CellId cell = cell_of(starts, row);
        cell_end = starts[cell + 1];
        index.model.centroids.read(cell, centroid);
      }
      if (row + 2 < end) vectors.prefetch(row + 2);
      space.project(vectors.floats(row, widened), projected.data());
      nibbles.write(row, projected);
      sign_blocks.write(row, projected, centroid);
      sign_rows.write(row, projected);
    }
  };
  for (std::size_t first = 0; first < index.rows; first += kRowsPerSpill) {
    const std::size_t last = std::min(index.rows, first + kRowsPerSpill);
    work.for_ranges(last - first, kGrain,
                    [&](std::size_t begin, std::size_t end) { code(first + begin, first + end); });
    nibbles.spill(first, last, work.spill());
    sign_blocks.spill(first, last, work.spill());
    sign_rows.spill(first, last, work.spill());
  }
  index.cells.codes = std::move(nibbles).finish();
  index.cells.sign_blocks = std::move(sign_blocks).finish();
  index.cells.sign_rows = std::move(sign_rows).finish();
}

// `unseen` are rows of the input.
Calibration calibrate(const Index& index, const VectorRows& vectors, std::span<const RowId> order,
                      std::vector<RowId> unseen, std::span<const float> queries, std::uint64_t seed, Work& work) {
  std::vector<RowId> places(order.size());
  for (RowId row = 0; row < order.size(); ++row) places[order[row]] = row;
  for (RowId& row : unseen) row = places[row];
  work.begin_stage("calibrating recall", (index.graph.empty() ? 1 : 2) * index.rows);
  const ProbeSet probes(index, vectors, unseen, queries, seed, work);
  CellCalibration cells = calibrate_cells(index, probes, work);
  if (!index.graph.empty()) cells.tables.graph = calibrate_graph(index, probes, cells, work);
  return std::move(cells.tables);
}

}  // namespace

Array<float> sample_queries(std::span<const float> queries, const IndexSettings& settings) {
  const std::size_t dim = settings.dim;
  std::vector<RowId> chosen = Random(0).permutation(queries.size() / dim);
  chosen.resize(std::min(chosen.size(), kCalibrationQueries));
  Buffer<float> sample(chosen.size() * dim);
  for (std::size_t i = 0; i < chosen.size(); ++i) std::copy_n(&queries[chosen[i] * dim], dim, &sample[i * dim]);
  return std::move(sample).seal();
}

BuiltIndex build_index(const IndexSettings& settings, const IndexInput& input, Work& work) {
  const VectorRows given(input.vectors, settings.shape());
  std::optional<Placement> kept = keep_cells(settings, input, work);
  Placement placement = kept ? std::move(*kept) : learn_cells(settings, given, work);
  const std::vector<RowId> starts = starts_of(placement.cells, placement.model.centroids.count());
  std::vector<RowId> order = cell_order(placement, starts, given, work);
  std::vector<const void*> ordered(order.size());
  std::transform(order.begin(), order.end(), ordered.begin(), [&](RowId row) { return input.vectors[row]; });
  const VectorRows vectors(ordered, settings.shape());
  // Linking takes the most memory, so nothing is kept through it that is not needed after.
  placement.cells = std::vector<CellId>();
  placement.unseen.resize(std::min(placement.unseen.size(), kProbeCandidates));
  placement.unseen.shrink_to_fit();

  auto index =
      std::make_shared<Index>(Index{std::move(placement.model), order.size(), {Array<RowId>::copy_of(starts)}});
  if (settings.graph) index->graph = link_rows(settings, input, *index, vectors, order, work);
  code_rows(*index, vectors, work);
  index->calibration =
      calibrate(*index, vectors, order, std::move(placement.unseen), input.queries, settings.seed, work);
  return {std::move(index), std::move(order)};
}

}  // namespace favor
