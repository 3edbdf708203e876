// Ranking by likeness to examples.
#pragma once

#include <vector>

#include "engine/read/query_parts.h"

namespace favor {

// As `rank_part`.
std::vector<Scored> rank_by_examples(const detail::Examples& examples, const PartScope& scope, PartReport* report);

}  // namespace favor
