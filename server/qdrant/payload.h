// Qdrant's paths into a payload, such as `a.b`, `a[].b`, `a[0]` and `"odd.key"`, and what is done along them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "store/served.h"

namespace favor::server::qdrant {

struct Step {
  enum class Kind : std::uint8_t { kKey, kIndex, kEach };
  Kind kind = Kind::kKey;
  std::string key = {};
  std::size_t index = 0;
};

// Starts with a key.
using Path = std::vector<Step>;
using Steps = std::span<const Step>;

Path parse_path(Field text);
std::vector<Path> parse_paths(Field list);

// The library's name for a path into the documents of `column`. Without a column, the path's first key is one.
std::string spelling_of(Steps path, std::string column = {});
// The same for a path into that collection's payloads.
std::string stored_path(const Served& served, Steps path);
// The type of the ordinary column that the path names, or nothing if it leads into a document.
std::optional<Type> column_type(const Served& served, Steps path);

// The values at the end of the path; where that is a list, its elements.
std::vector<Value> values_at(const Value& payload, Steps path);

// Merges `changes` into the object at the end of the path, making the way there if need be. A null removes its key.
void merge_at(Value& payload, Steps path, const Document& changes);

// Removes a key, or empties a list for a path that ends in `[]`.
void erase_at(Value& payload, Steps path);

// Removes all that lies on none of the paths.
void keep_only(Value& payload, std::span<const Steps> paths);

}  // namespace favor::server::qdrant
