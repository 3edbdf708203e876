#include "segment/checks.h"

#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {

void check_id_type(const Schema& schema, IdSpan ids) {
  const bool strings = std::holds_alternative<std::span<const std::string>>(ids);
  if (size_of(ids) == 0 || !schema.id_type() || strings == (schema.id_type() == Type::kString)) return;
  throw InvalidInput(strings ? "the collection's ids are integers, not strings"
                             : "the collection's ids are strings, not integers");
}

void check_removal(const std::optional<IdSpan>& ids, const Filter& where) {
  if (!ids && where.empty()) throw InvalidInput("a delete needs ids or a filter that is not empty");
}

void check_row_count(std::size_t rows) {
  if (rows > kMaxRows) throw InvalidInput("a collection holds at most " + std::to_string(kMaxRows) + " rows");
}

void check_metadata_size(std::size_t bytes) {
  if (bytes <= kMaxTextBytes) return;
  throw InvalidInput("the metadata may take at most " + std::to_string(kMaxTextBytes >> 20U) + " MB in all");
}

}  // namespace favor
