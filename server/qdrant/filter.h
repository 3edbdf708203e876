// Qdrant's filters, translated into the library's dict form, whose logic is two-valued as theirs is.
#pragma once

#include "favor/filter.h"
#include "qdrant/payload.h"
#include "store/served.h"

namespace favor::server::qdrant {

// A request's `filter` and `where` together. Empty if it has neither.
Filter filter_of(const Served& served, Field request);

// `filter`, and also `condition`, which is in the dict form.
Filter narrowed(const Filter& filter, const Document& condition);

// Conditions in the dict form. `values` are strings, integers or bools, and each matches only its own type.
Document has_any_of(const Served& served, const Path& path, List values);
Document has_vector(const FieldInfo& field);
Document is_empty(const Served& served, const Path& path);

}  // namespace favor::server::qdrant
