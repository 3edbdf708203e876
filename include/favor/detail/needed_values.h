// For favor's own Python package. Nothing here is promised to stay.
#pragma once

#include <optional>
#include <string_view>

#include "favor/filter.h"
#include "favor/value.h"

namespace favor::detail {

// Values of which a row must have one to match, in a column of single bools, numbers or strings. Unset if the filter's
// equalities do not narrow them down.
std::optional<List> needed_values(const Filter& filter, std::string_view column);

}  // namespace favor::detail
