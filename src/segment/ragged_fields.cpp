#include "segment/ragged_fields.h"

#include <algorithm>
#include <vector>

#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

// Rows that a segment of the corpus already holds keep their cells and codes.
std::vector<TokenSource> token_sources(const Corpus& corpus, FieldId field, const RowList& list,
                                       std::span<const RowId> rows, std::span<const void* const> vectors) {
  std::vector<const SegmentVectors*> held;
  for (const Table* table : list.tables) {
    const auto own = std::ranges::find(corpus.segments, table, [](const LiveSegment& live) { return &live.table(); });
    held.push_back(own != corpus.segments.end() ? own->segment->find(field) : nullptr);
  }
  std::vector<TokenSource> sources(rows.size());
  for (std::size_t at = 0; at < rows.size(); ++at) {
    const auto [segment, row] = list.rows[rows[at]];
    const SegmentVectors* source = held[segment];
    sources[at] = {vectors[at]};
    if (source == nullptr || source->of_row(row) != vectors[at]) continue;
    sources[at] = {vectors[at], source->tokens.get(), source->starts[source->map.slot_of(row)]};
  }
  return sources;
}

}  // namespace

void index_ragged(const Corpus& corpus, const VectorField& field, const RowList& list, std::span<const RowId> rows,
                  std::span<const void* const> vectors, bool is_base, SegmentVectors& held, Work& work) {
  Buffer<std::uint64_t> starts(rows.size() + 1);
  for (std::size_t at = 0; at < rows.size(); ++at) starts[at + 1] = starts[at] + element_count(vectors[at]);
  held.starts = std::move(starts).seal();
  if (field.settings.kind == FieldKind::kSparse) {
    held.postings = SparseIndex::build(rows, vectors, work);
    return;
  }
  if (held.elements() > kMaxRows) {
    throw InvalidInput(field.prefix() + "it would pass the limit of " + std::to_string(kMaxRows) + " vectors");
  }
  held.tokens = build_token_index(field.settings, token_sources(corpus, field.id, list, rows, vectors),
                                  corpus.token_model(field.id), is_base, work);
}

FieldValues read_ragged(const VectorField& field, std::span<const void* const> vectors) {
  FieldValues read{field.info()};
  const VectorShape shape = field.settings.shape().element().as_given();
  for (const void* ragged : vectors) {
    read.present.push_back(ragged != nullptr);
    if (ragged == nullptr) continue;
    read.counts.push_back(static_cast<std::uint32_t>(element_count(ragged)));
    if (read.kind == FieldKind::kSparse) {
      for (const auto [index, weight] : entries_of(ragged)) {
        read.indices.push_back(index);
        read.values.push_back(weight);
      }
      continue;
    }
    const VectorRows own = vectors_in(ragged, shape);
    for (RowId at = 0; at < own.size(); ++at) {
      read.values.resize(read.values.size() + shape.dim);
      widen(shape, own[at], &read.values[read.values.size() - shape.dim]);
    }
  }
  return read;
}

}  // namespace favor
