// The indexes that clients declare on the keys of payloads.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "qdrant/payload.h"
#include "store/served.h"

namespace favor::server::qdrant {

// The `payload_schema` of a collection's description.
Document declared_indexes(const Served& served);

// How the declared text indexes cut words. No other index changes an answer.
class TextIndexes {
 public:
  explicit TextIndexes(const Served& served);

  // As settings of `$text`. Unset if the path has no text index; refused for a phrase, unless the index allows it.
  [[nodiscard]] std::optional<Document> settings_at(const Path& path, bool for_phrase) const;

 private:
  std::map<std::string, Value> schemas_;  // by the path's spelling
};

}  // namespace favor::server::qdrant
