// The arguments `where` and `params` as filters.
#pragma once

#include <cstddef>
#include <vector>

#include "interpreter.h"

namespace favor::python {

// `where` is None, text, a dict, or the result of `all_of`.
Filter filter_from(nb::handle where, nb::handle params);

// Of a list that must have one for each query.
nb::object entry_for(std::size_t query, std::size_t queries, nb::handle entries, const char* argument);
// Whether `where` or `params` has an entry for each query.
bool differs_by_query(nb::handle where, nb::handle params);
std::vector<Filter> filter_for_each(std::size_t queries, nb::handle where, nb::handle params);

void bind_filters(nb::module_& module);

}  // namespace favor::python
