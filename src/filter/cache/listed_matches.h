// Given rows, in place of a filter's.
#pragma once

#include <memory>
#include <vector>

#include "filter/evaluate/matches.h"

namespace favor {

// `rows` rise.
std::shared_ptr<const Matches> listed_matches(std::vector<RowId> rows, std::size_t table_rows);

}  // namespace favor
