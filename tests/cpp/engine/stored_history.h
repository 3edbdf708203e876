// The writes that made the collections in tests/data/format-2, so they must never change. Each is made to a plain map,
// and to a collection if there is one.
#pragma once

#include <cstddef>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "favor/favor.h"

namespace favor::testing {

struct StoredRow {
  std::map<std::string, Value> attributes;  // without the missing ones
  // By field. A sparse vector is index, weight, index, weight..., and a multi-vector one vector after another.
  std::map<std::string, std::vector<float>> vectors;
  bool operator==(const StoredRow&) const = default;
};

struct StoredContents {
  std::map<Id, StoredRow> rows;
  std::vector<FieldInfo> fields;
  std::map<std::string, Type> columns;
  std::map<std::string, std::string> metadata;
};

struct StoredHistory {
  const char* name;
  std::size_t first_rows;
  bool string_ids;
  bool has_base;

  // What the collection holds at the end.
  [[nodiscard]] StoredContents contents() const;
  void write(const std::filesystem::path& path) const;
};

// Enough rows for several cells, and for posting lists of several blocks.
inline constexpr StoredHistory kIndexedHistory{"indexed", 560, false, true};
inline constexpr StoredHistory kUnindexedHistory{"unindexed", 30, true, false};

// Some vector that the field can hold, in the form of `StoredRow`.
std::vector<float> stored_vector(const FieldInfo& field, std::size_t seed);

}  // namespace favor::testing
