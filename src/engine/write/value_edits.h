// The attributes of an update whose new value depends on the old one: additions, and paths into documents.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "columns/schema.h"
#include "primitives/row_id.h"

namespace favor {

// What an update needs to know of the rows that it changes.
struct HeldRows {
  std::function<Value(const SchemaColumn&, RowRef)> value;
  std::function<std::string(RowRef)> id;  // for messages
};

bool has_edits(const Attributes& attributes);
// Throws InvalidInput if there are any: a new row has nothing to add to, and no document.
void refuse_edits(const Attributes& attributes);
// A name such as "meta.stock" makes a column of that name. Throws InvalidInput where a path was more likely meant:
// "meta" holds documents, and the update adds to the name or `is_conditional`.
void refuse_unmarked_paths(const Schema& schema, const Attributes& attributes, bool is_conditional);
// `Schema::admit` for an update whose rows are not known: checks all that does not depend on their values.
void admit_update(Schema& schema, const Attributes& attributes, std::size_t rows);

// The attributes with whole new values in place of the edits. A position without a row is passed over, and a row that
// has several takes their edits in turn. Throws InvalidInput, naming the attribute and the id.
Attributes with_edits_made(const Attributes& attributes, std::span<const std::optional<RowRef>> rows,
                           const Schema& schema, const HeldRows& held);

// From the attributes of one row, the same for each of `rows`.
Attributes repeated(const Attributes& attributes, std::size_t rows);

}  // namespace favor
