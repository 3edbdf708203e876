// Ranking by likeness to examples.
#pragma once

#include <vector>

#include "engine/read/parts.h"

namespace favor {

// As `rank_part`.
std::vector<Scored> rank_by_examples(const Examples& examples, const PartScope& scope, PartReport* report);

}  // namespace favor
