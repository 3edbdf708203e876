#include "segment/state.h"

#include "favor/error.h"

namespace favor {

State empty_state(const Manifest& manifest) {
  State state;
  state.corpus.settings = manifest.settings;
  state.corpus.schema = manifest.schema;
  state.metadata = manifest.metadata;
  state.queries = manifest.queries;
  state.version = state.folded_version = manifest.version;
  return state;
}

Manifest manifest_of(const State& state) {
  return {.version = state.version,
          .settings = state.corpus.settings,
          .schema = state.corpus.schema,
          .metadata = state.metadata,
          .queries = state.queries};
}

std::size_t bytes_of(const Segment& segment) {
  return segment.table.bytes() + segment.vectors.bytes() + (segment.tail ? bytes_of(*segment.tail) : 0);
}

std::optional<RowRef> find_live(const Corpus& corpus, IdView id) {
  for (std::uint32_t part = 0; part < corpus.segments.size(); ++part) {
    const RowId row = corpus.segments[part].segment->table.find(id);
    if (row != kNoRow && !corpus.segments[part].dead.contains(row)) return RowRef{part, row};
  }
  return std::nullopt;
}

void report_closed() { throw InvalidInput("the collection is closed"); }

}  // namespace favor
