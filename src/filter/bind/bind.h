// Turns a parsed filter into a predicate on one table.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "columns/schema.h"
#include "columns/table.h"
#include "filter/bind/field_rows.h"
#include "filter/condition/expression.h"
#include "filter/evaluate/predicate.h"

namespace favor {

// The predicate, and all that it reads.
struct Binding {
  Table table;
  std::vector<std::shared_ptr<const PathColumns>> paths = {};
  PredicatePointer predicate = {};
};

// Throws FilterError unless the filter fits the schema. `fields` may be null unless the filter asks about vectors.
Binding bind_filter(const Expression& expression, const Schema& schema, const Table& table,
                    const FieldRows& fields = {});

// That of the latest patch to a column that the filter reads, or 0. While it stays, so do the filter's matches.
std::uint64_t patch_stamp(const Expression& expression, const Schema& schema, const Table& table);
// Of two tables that differ only by patches: at least the rows, in rising order, that the filter may judge differently.
// Unset if any row may be one.
std::optional<std::vector<RowId>> rows_patched_between(const Expression& expression, const Schema& schema,
                                                       const Table& one, const Table& other);

}  // namespace favor
