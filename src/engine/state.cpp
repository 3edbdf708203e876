#include "engine/state.h"

#include "favor/error.h"

namespace favor {

State empty_state(const Manifest& manifest) {
  State state;
  state.view.settings = manifest.settings;
  state.view.schema = manifest.schema;
  state.metadata = manifest.metadata;
  state.queries = manifest.queries;
  state.version = state.folded_version = manifest.version;
  return state;
}

Manifest manifest_of(const State& state) {
  return {.version = state.version,
          .settings = state.view.settings,
          .schema = state.view.schema,
          .metadata = state.metadata,
          .queries = state.queries};
}

std::size_t bytes_of(const Segment& segment) {
  return segment.table.bytes() + segment.vectors.bytes() + (segment.tail ? bytes_of(*segment.tail) : 0);
}

std::optional<RowRef> find_live(const View& view, IdView id) {
  for (std::uint32_t part = 0; part < view.parts.size(); ++part) {
    const RowId row = view.parts[part].segment->table.find(id);
    if (row != kNoRow && !view.parts[part].dead.contains(row)) return RowRef{part, row};
  }
  return std::nullopt;
}

void report_closed() { throw InvalidInput("the collection is closed"); }

}  // namespace favor
