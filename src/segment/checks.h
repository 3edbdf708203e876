// What the engine asks of its arguments, other than vectors. Each check throws InvalidInput with the cause.
#pragma once

#include <cstddef>
#include <optional>

#include "columns/schema.h"
#include "favor/filter.h"

namespace favor {

// For ids that are looked up, not stored.
void check_id_type(const Schema& schema, IdSpan ids);
void check_removal(const std::optional<IdSpan>& ids, const Filter& where);
void check_row_count(std::size_t rows);
void check_metadata_size(std::size_t bytes);

}  // namespace favor
