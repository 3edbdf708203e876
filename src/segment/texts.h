// The columns and paths that keywords are searched in, and the languages declared for them.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "columns/schema.h"
#include "columns/table.h"
#include "columns/text_index.h"

namespace favor {

struct TextTarget {
  ColumnId column = 0;
  Path path;

  [[nodiscard]] bool is_same_text(const TextTarget& other) const {
    return column == other.column && path == other.path;
  }
};

// Unset if no row has had a value there. Throws InvalidInput if the name cannot be that of text, or is unknown and not
// `lenient`.
std::optional<TextTarget> find_text(const Schema& schema, const std::string& name, bool lenient);
// Those of the schema's `texts` that name a column by now.
std::vector<std::pair<std::string, TextTarget>> declared_texts(const Schema& schema);
// With the declared language, or else English. Throws InvalidInput if this build lacks that language.
TextKey keywords_of(const Schema& schema, const TextTarget& target);

// Builds the declared text indexes of a table without patches, and those that are in use in the `sources`.
void build_texts(const Table& table, const Schema& schema, std::span<const Table* const> sources, Work& work);

}  // namespace favor
