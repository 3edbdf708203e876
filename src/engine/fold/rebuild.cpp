#include "engine/fold/rebuild.h"

#include <cstring>
#include <utility>

#include "index/build/index_build.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerTask = 8192;

// For each row, the old base's slot of the same id and the same vector. So a row that was replaced with this vector
// unchanged keeps its place in the graph.
std::vector<RowId> previous_slots(const SegmentVectors& base, std::span<const Table* const> tables,
                                  std::span<const RowRef> rows, std::span<const void* const> vectors, Work& work) {
  const VectorRows old = base.rows();
  std::vector<RowId> previous(rows.size());
  work.for_ranges_uncounted(rows.size(), kRowsPerTask, [&](std::size_t begin, std::size_t end) {
    for (std::size_t at = begin; at < end; ++at) {
      const auto [segment, row] = rows[at];
      const RowId old_row = segment == 0 ? row : tables[0]->find(tables[segment]->id(row));
      const RowId slot = old_row == kNoRow ? kNoRow : base.map.slot_of(old_row);
      const bool same =
          segment == 0 || (slot != kNoRow && std::memcmp(old[slot], vectors[at], base.shape.bytes()) == 0);
      previous[at] = same ? slot : kNoRow;
    }
  });
  return previous;
}

}  // namespace

Draft rebuild(const State& from, RowList list, Work& work) {
  const std::vector<const Table*> tables = list.tables;
  const auto arrange = [&](const VectorField& field, std::span<const RowRef> rows,
                           std::span<const void* const> vectors) {
    IndexInput input{.vectors = vectors};
    std::vector<RowId> previous;
    if (const SegmentVectors* base = from.corpus.base_vectors(field.id)) {
      previous = previous_slots(*base, tables, rows, vectors, work);
      input.previous = base->index.get();
      input.previous_rows = previous;
    }
    if (const auto queries = from.queries.find(field.id); queries != from.queries.end()) {
      input.queries = {queries->second.data(), queries->second.size()};
    }
    BuiltIndex built = build_index(field.settings, input, work);
    return Arrangement{std::move(built.order), std::move(built.index)};
  };
  return make_draft(from.corpus, std::move(list), Standing::kBase, arrange, work);
}

}  // namespace favor
