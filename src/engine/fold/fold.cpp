#include "engine/fold/fold.h"

#include <cstring>

#include "engine/files/base_file.h"
#include "index/build/index_build.h"
#include "kernels/kernels.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerTask = 8192;

// For each row, the old base's row with the same id and the same floats. So a change of attributes, by `update` or by
// `upsert`, keeps the row's place in the graph.
std::vector<RowId> previous_rows(const Corpus& corpus, const RowList& list, Work& work) {
  const Segment& base = *corpus.segments[0].segment;
  const std::size_t dim = corpus.settings.dim;
  std::vector<RowId> previous(list.size());
  work.for_ranges_uncounted(list.size(), kRowsPerTask, [&](std::size_t begin, std::size_t end) {
    for (std::size_t at = begin; at < end; ++at) {
      const auto [part, row] = list.rows[at];
      const RowId old = part == 0 ? row : base.table.find(list.tables[part]->id(row));
      const bool same = part == 0 || (old != kNoRow && std::memcmp(&base.vectors[old * dim], list.vectors[at],
                                                                   dim * sizeof(float)) == 0);
      previous[at] = same ? old : kNoRow;
    }
  });
  return previous;
}

// Puts `list` in the index's order.
std::shared_ptr<const Index> index_rows(const Corpus& corpus, RowList& list, std::span<const float> queries,
                                        Work& work) {
  const std::vector<RowId> previous = corpus.index ? previous_rows(corpus, list, work) : std::vector<RowId>();
  BuiltIndex built = build_index(
      corpus.settings,
      {.vectors = list.vectors, .previous = corpus.index.get(), .previous_rows = previous, .queries = queries}, work);
  list.reorder(built.order);
  return std::move(built.index);
}

bool keeps_base(const State& from) {
  return from.rows == from.base_rows() && from.rows == from.indexed_rows() && !from.dropped_column &&
         !from.outdated_calibration;
}

// As in the old index, or else: codes of 4, 1 and 1 bits, their factors, and the links of a usual row.
double index_bytes_per_row(const State& from) {
  if (from.corpus.index)
    return static_cast<double>(bytes_of(*from.corpus.index)) / static_cast<double>(from.base_rows());
  constexpr std::size_t kFactorBytes = 32;
  const IndexSettings& settings = from.corpus.settings;
  const std::size_t code_bytes = round_up(settings.dim, kCodeUnit) * 6 / 8;
  const std::size_t links = settings.m * 3 / 4;
  return static_cast<double>(code_bytes + kFactorBytes + links * sizeof(RowId));
}

}  // namespace

std::uint64_t room_for_fold(const State& from, std::size_t added_table_bytes) {
  std::uint64_t manifest = from.queries.bytes();
  for (const auto& [key, value] : *from.metadata) manifest += key.size() + value.size();
  for (const SchemaColumn& column : from.corpus.schema->columns()) manifest += column.name.size();
  if (from.rows == 0 || keeps_base(from)) return manifest;

  const auto float_bytes = static_cast<double>(from.corpus.settings.dim * sizeof(float));
  double base = static_cast<double>(from.rows) * (float_bytes + index_bytes_per_row(from));
  for (const LiveSegment& part : from.corpus.segments) {
    const Table& table = part.segment->table;
    if (live_count(part) == 0) continue;
    base +=
        static_cast<double>(table.bytes()) * static_cast<double>(live_count(part)) / static_cast<double>(table.size());
  }
  return manifest + added_table_bytes + static_cast<std::uint64_t>(base);
}

State fold(const State& from, RowList added, NextGeneration* files, Work& work) {
  const Corpus& corpus = from.corpus;
  State folded = empty_state(manifest_of(from));
  if (from.rows == 0) return folded;
  folded.rows = from.rows;

  if (keeps_base(from)) {
    folded.corpus.index = corpus.index;
    folded.corpus.segments = {corpus.segments[0]};
    if (files != nullptr) files->keep_base(*from.position.files);
    return folded;
  }

  // Or damage in the old base would come out under a fresh checksum.
  if (from.position.files && from.position.files->base) from.position.files->base->verify(work);
  RowList list = live_rows(corpus.segments, corpus.settings.dim);
  list.append(std::move(added));
  const std::shared_ptr<const Index> index = index_rows(corpus, list, from.queries, work);
  if (files == nullptr) {
    folded.corpus.index = index;
    folded.corpus.segments = {{gather_segment(*corpus.schema, list, corpus.settings.dim, work), {}}};
  } else {
    const Table table = Table::gather(*corpus.schema, list.tables, list.rows, work);
    attach_base(folded, files->write_base([&](Encoder& encoder) {
      encode_base(table, list.vectors, *index, corpus.settings.dim, encoder, work);
    }));
  }
  return folded;
}

}  // namespace favor
