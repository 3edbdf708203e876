// Everything that a base knows about its vectors besides the floats: cells, codes, graph and calibration.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "favor/search.h"
#include "io/encoding.h"
#include "primitives/row_id.h"
#include "primitives/work.h"

namespace favor {

struct IndexSettings {
  std::size_t dim = 0;
  Metric metric = Metric::kL2;
  std::size_t m = 0;
  std::size_t ef_construction = 0;
  std::uint64_t seed = 0;
};

// Immutable. A decoded index may hold any bytes, and still no search crashes or hangs.
struct Index;

Array<float> decode_queries(Decoder& decoder, const IndexSettings& settings);

void encode_index(const Index& index, Encoder& encoder);
std::shared_ptr<const Index> decode_index(Decoder& decoder, const IndexSettings& settings, std::size_t rows);
std::size_t bytes_of(const Index& index);
// False for one that was built for format 1, which knew only queries like the rows.
bool is_fully_calibrated(const Index& index);
std::size_t cell_count(const Index& index);

}  // namespace favor
