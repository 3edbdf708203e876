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

void encode_index(const Index& index, Encoder& encoder) {
  index.model.space.encode(encoder);
  index.model.centroids.encode(encoder);
  encoder.put(index.model.stray_score);
  encoder.put(index.model.learnt_rows);
  encoder.put(index.model.changed_rows);
  encoder.put_array(index.cells.starts);
  index.cells.codes.encode(encoder);
  index.cells.sign_blocks.encode(encoder);
  index.cells.sign_rows.encode(encoder);
  index.graph.encode(encoder);
  index.calibration.cells.encode(encoder);
  index.calibration.pace.encode(encoder);
  index.calibration.graph.encode(encoder);
  index.calibration.horizons.encode(encoder);
}

std::shared_ptr<const Index> decode_index(Decoder& decoder, const IndexSettings& settings, std::size_t rows) {
  auto index = std::make_shared<Index>(Index{{CodeSpace::decode(decoder, settings.metric, settings.dim)}, rows});
  Model& model = index->model;
  model.centroids = Centroids::decode(decoder, model.space);
  model.stray_score = decoder.get<float>();
  model.learnt_rows = decoder.get<std::uint64_t>();
  model.changed_rows = decoder.get<std::uint64_t>();
  index->cells.starts = decoder.get_array<RowId>(model.centroids.count() + 1);
  const Array<RowId>& starts = index->cells.starts;
  decoder.require(starts[0] == 0 && starts[starts.size() - 1] == rows && std::is_sorted(starts.begin(), starts.end()),
                  "the cells do not cover the rows");
  index->cells.codes = NibbleCodes::decode(decoder, model.space, rows);
  index->cells.sign_blocks = SignBlocks::decode(decoder, model.space, rows);
  index->cells.sign_rows = SignRows::decode(decoder, model.space, rows);
  index->graph = Graph::decode(decoder, rows);
  index->calibration.cells = EffortTable::decode(decoder);
  index->calibration.pace = EffortTable::decode(decoder);
  index->calibration.graph = EffortTable::decode(decoder);
  if (decoder.format() >= 2) index->calibration.horizons = HorizonTable::decode(decoder);
  return index;
}

Array<float> decode_queries(Decoder& decoder, const IndexSettings& settings) {
  Array<float> queries = decoder.get_array<float>();
  decoder.require(queries.size() % settings.dim == 0, "a calibration query is cut short");
  return queries;
}

std::size_t bytes_of(const Index& index) {
  return index.model.centroids.bytes() + index.cells.bytes() + index.graph.bytes();
}

bool is_fully_calibrated(const Index& index) { return !index.calibration.horizons.empty(); }

std::size_t cell_count(const Index& index) { return index.model.centroids.count(); }

}  // namespace favor
