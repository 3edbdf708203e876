#include "engine/files/base_file.h"

#include "engine/files/row_encoding.h"
#include "primitives/huge_pages.h"
#include "primitives/limits.h"

namespace favor {

void encode_base(const Table& table, std::span<const float* const> vectors, const Index& index, std::size_t dim,
                 Encoder& encoder, Work& work) {
  work.begin_stage("writing", vectors.size());
  table.encode(encoder);
  encode_vectors(vectors, dim, encoder, &work);
  encode_index(index, encoder);
}

void attach_base(State& state, const Container& file) {
  Decoder decoder = file.body();
  auto segment = std::make_shared<Segment>();
  segment->table = Table::decode(decoder);
  const std::size_t rows = segment->table.size();
  decoder.require(rows > 0 && rows <= kMaxRows, "its number of rows is out of range");
  const Type id_type = std::holds_alternative<std::int64_t>(segment->table.id(0)) ? Type::kInt64 : Type::kString;
  decoder.require(state.corpus.schema->id_type() == id_type, "its ids are not of the collection's type");
  segment->vectors = decoder.get_array<float>(rows * state.corpus.settings.dim);
  // Not the floats: they may be larger than memory, and a search wants only a few rows of them.
  prefer_huge_pages({reinterpret_cast<const std::byte*>(segment->vectors.end()), decoder.remaining()});
  state.corpus.index = decode_index(decoder, state.corpus.settings, rows);
  if (decoder.format() == 1) state.queries = decode_queries(decoder, state.corpus.settings);
  state.outdated_calibration = !is_fully_calibrated(*state.corpus.index);
  state.dropped_column = segment->table.has_dropped_column(*state.corpus.schema);
  state.corpus.segments = {{std::move(segment), {}}};
  state.rows = rows;
}

}  // namespace favor
