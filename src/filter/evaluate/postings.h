// A condition on a few keys, answered from their posting lists and not from each row's values.
#pragma once

#include "filter/evaluate/ordinal_set.h"
#include "filter/evaluate/predicate.h"

namespace favor {

// `by_values` tests `set`, which it owns, on `column`. It is returned as it is where postings cannot help.
PredicatePointer with_postings(PredicatePointer by_values, const KeyColumn& column, const OrdinalSet& set);

}  // namespace favor
