// How many rows have each value.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "segment/state.h"

namespace favor {

// As `Collection::facet`.
std::vector<Facet> count_values(const State& state, const std::string& name, const Filter& filter, std::size_t limit);

}  // namespace favor
