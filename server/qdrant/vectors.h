// Dense, sparse and multi-vectors between Qdrant's JSON and the library's fields.
//
// Qdrant has no packed bits. A field of them is served as a 0 or a 1 for each bit, on which Manhattan's distance is
// Hamming's.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "store/served.h"

namespace favor::server::qdrant {

// Refuses text or images to embed, by name.
QueryVector parse_vector(Field vector);

// A client's vector as that field takes it. Refuses one of another kind or size.
QueryVector fitted(const Served& served, const NamedField& target, QueryVector vector);

// Gathers one field's vectors for a write, row after row.
class VectorColumn {
 public:
  explicit VectorColumn(std::string field) : field_(std::move(field)) {}

  // Null for a row without one.
  void add(const QueryVector* vector);
  // Valid until the next `add`.
  [[nodiscard]] FieldVectors view() const;

 private:
  std::string field_;
  std::vector<float> values_;
  std::vector<bool> present_;
  std::vector<std::uint32_t> counts_;
  std::vector<std::uint32_t> indices_;
};

// One field of a read, by row, as clients see it: under Cosine, each vector of floats has length 1.
std::vector<std::optional<QueryVector>> served_vectors(const FieldValues& field);

void write_vector(const QueryVector& vector, JsonWriter& out);

}  // namespace favor::server::qdrant
