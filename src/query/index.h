// Everything that a base knows about its vectors besides the floats: cells, codes, graph and calibration.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/row_id.h"
#include "base/work.h"
#include "favor/search.h"
#include "io/encoding.h"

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

struct IndexInput {
  // Where each row's floats are; at least one row. They may lie in mapped files.
  std::span<const float* const> vectors;
  // The index that this one replaces, or null; and for each row, the row there with the same vector, or kNoRow.
  // Such rows keep their cell and their place in the graph.
  const Index* previous = nullptr;
  std::span<const RowId> previous_rows = {};
  // The user's queries to calibrate on, from `sample_queries`, if any.
  std::span<const float> queries = {};
};

struct BuiltIndex {
  std::shared_ptr<const Index> index;
  std::vector<RowId> order;  // row i of the index is `vectors[order[i]]`
};

// The same input gives the same index on any number of threads.
BuiltIndex build_index(const IndexSettings& settings, const IndexInput& input, Work& work);

// As many of the user's queries as calibration can use, in random order.
Array<float> sample_queries(std::span<const float> queries, const IndexSettings& settings);
Array<float> decode_queries(Decoder& decoder, const IndexSettings& settings);

void encode_index(const Index& index, Encoder& encoder);
std::shared_ptr<const Index> decode_index(Decoder& decoder, const IndexSettings& settings, std::size_t rows);
std::size_t bytes_of(const Index& index);
// False for one that was built for format 1, which knew only queries like the rows.
bool is_fully_calibrated(const Index& index);
std::size_t cell_count(const Index& index);

}  // namespace favor
