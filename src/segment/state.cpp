#include "segment/state.h"

#include "favor/error.h"

namespace favor {

State empty_state(const Manifest& manifest) {
  return {.corpus = {manifest.fields, manifest.schema},
          .metadata = manifest.metadata,
          .queries = manifest.queries,
          .version = manifest.version,
          .folded_version = manifest.version};
}

Manifest manifest_of(const State& state) {
  return {.version = state.version,
          .fields = state.corpus.fields,
          .schema = state.corpus.schema,
          .metadata = state.metadata,
          .queries = state.queries};
}

void report_closed() { throw InvalidInput("the collection is closed"); }

}  // namespace favor
