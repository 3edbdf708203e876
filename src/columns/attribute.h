// The values that an `Attribute` gives, in whichever of its forms.
#pragma once

#include <algorithm>
#include <cstddef>

#include "favor/rows.h"

namespace favor {

// Calls `visit(position, value)` for each, in rising order. The attribute has been admitted.
template <class Visit>
void for_each_given(const Attribute& attribute, Visit visit) {
  for (std::size_t at = 0; at < attribute.values.size(); ++at) {
    if (attribute.given.empty() || attribute.given[at])
      visit(attribute.rows ? (*attribute.rows)[at] : at, attribute.values[at]);
  }
}

// Null if it gives none for that position.
inline const Value* given_at(const Attribute& attribute, std::size_t position) {
  if (!attribute.rows)
    return attribute.given.empty() || attribute.given[position] ? &attribute.values[position] : nullptr;
  const auto found = std::ranges::lower_bound(*attribute.rows, position);
  return found != attribute.rows->end() && *found == position ? &attribute.values[found - attribute.rows->begin()]
                                                              : nullptr;
}

}  // namespace favor
