// Finds a filter's columns in a schema.
#pragma once

#include <span>

#include "columns/schema.h"
#include "filter/condition/expression.h"

namespace favor {

struct Target {
  enum class Kind : std::uint8_t { kNothing, kIds, kColumn };
  Kind kind = Kind::kNothing;  // nothing is an unknown column, or the ids before the first row
  ColumnId id = 0;
  Type type = Type::kList;
  const Path* path = nullptr;  // set unless nothing was found; it may be empty
};

Target resolve(const Field& field, const Schema& schema);

// Throws FilterError unless the names and types fit. It depends on no table, so all tables agree on it.
// The tables only serve to suggest a path for an unknown name.
void check(const Expression& expression, const Schema& schema, std::span<const Table* const> tables = {});
void check_filter(const Filter& filter, const Schema& schema, std::span<const Table* const> tables = {});

}  // namespace favor
