#include "index/dense/index_encoding.h"

#include <algorithm>

namespace favor {

void encode_model(const Model& model, Encoder& encoder) {
  model.space.encode(encoder);
  model.centroids.encode(encoder);
  encoder.put(model.stray_score);
  encoder.put(model.learnt_rows);
  encoder.put(model.changed_rows);
}

Model decode_model(Decoder& decoder, const IndexSettings& settings) {
  Model model{CodeSpace::decode(decoder, settings.geometry(), settings.dim)};
  model.centroids = Centroids::decode(decoder, model.space);
  model.stray_score = decoder.get<float>();
  model.learnt_rows = decoder.get<std::uint64_t>();
  model.changed_rows = decoder.get<std::uint64_t>();
  return model;
}

void encode_cell_rows(const CellRows& cells, Encoder& encoder) {
  encoder.put_array(cells.starts);
  cells.codes.encode(encoder);
  cells.sign_blocks.encode(encoder);
  cells.sign_rows.encode(encoder);
}

CellRows decode_cell_rows(Decoder& decoder, const Model& model, std::size_t rows) {
  CellRows cells{decoder.get_array<RowId>(model.centroids.count() + 1)};
  const Array<RowId>& starts = cells.starts;
  decoder.require(starts[0] == 0 && starts[starts.size() - 1] == rows && std::ranges::is_sorted(starts),
                  "the cells do not cover the rows");
  cells.codes = NibbleCodes::decode(decoder, model.space, rows);
  cells.sign_blocks = SignBlocks::decode(decoder, model.space, rows);
  cells.sign_rows = SignRows::decode(decoder, model.space, rows);
  return cells;
}

void encode_calibration(const Calibration& calibration, Encoder& encoder) {
  calibration.cells.encode(encoder);
  calibration.pace.encode(encoder);
  if (!calibration.graph.empty()) calibration.graph.encode(encoder);
  calibration.horizons.encode(encoder);
}

Calibration decode_calibration(Decoder& decoder, const IndexSettings& settings, bool has_horizons) {
  Calibration calibration;
  calibration.cells = EffortTable::decode(decoder);
  calibration.pace = EffortTable::decode(decoder);
  if (settings.graph) calibration.graph = EffortTable::decode(decoder);
  if (has_horizons) calibration.horizons = HorizonTable::decode(decoder);
  return calibration;
}

void encode_tail(const TailIndex& tail, Encoder& encoder) {
  tail.codes.encode(encoder);
  encoder.put_array(Array<RowId>::copy_of(tail.cell_starts));
}

TailIndex decode_tail(Decoder& decoder, const Model& model, std::size_t rows) {
  NibbleCodes codes = NibbleCodes::decode(decoder, model.space, rows);
  const Array<RowId> starts = decoder.get_array<RowId>();
  decoder.require(starts.empty() || (starts.size() == model.centroids.count() + 1 && starts[0] == 0 &&
                                     starts[starts.size() - 1] <= rows && std::ranges::is_sorted(starts)),
                  "the cells do not fit the rows");
  return {std::move(codes), {}, {starts.begin(), starts.end()}};
}

}  // namespace favor
