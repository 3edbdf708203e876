// Whether values fit a column, and what its type must become for them to.
#pragma once

#include <functional>
#include <optional>

#include "favor/rows.h"
#include "favor/value.h"

namespace favor {

// Throws InvalidInput unless the attribute's lists are those of `rows` rows.
void check_sizes(const Attribute& attribute, std::size_t rows);

// The type of a column, so far of type `type` or new, once it holds the attribute's values; unset if it is new and they
// are all missing. `fits_float` says whether the integers that it already holds are exact as floats. Throws
// InvalidInput, naming the column and the row.
std::optional<Type> type_after(const Attribute& attribute, std::optional<Type> type,
                               const std::function<bool()>& fits_float);

}  // namespace favor
