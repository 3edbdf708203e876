// The pieces in which an index is stored. Each decoder needs those before it, and throws Corrupt.
#pragma once

#include <cstddef>

#include "index/dense/index_contents.h"
#include "io/encoding.h"

namespace favor {

void encode_model(const Model& model, Encoder& encoder);
Model decode_model(Decoder& decoder, const IndexSettings& settings);

void encode_cell_rows(const CellRows& cells, Encoder& encoder);
CellRows decode_cell_rows(Decoder& decoder, const Model& model, std::size_t rows);

void encode_calibration(const Calibration& calibration, Encoder& encoder);
// Format 1 stored no horizons.
Calibration decode_calibration(Decoder& decoder, const IndexSettings& settings, bool has_horizons);

void encode_tail(const TailIndex& tail, Encoder& encoder);
TailIndex decode_tail(Decoder& decoder, const Model& model, std::size_t rows);

}  // namespace favor
