// The paths of a column of documents that filters are likely to name.
#pragma once

#include <vector>

#include "columns/column.h"
#include "columns/path.h"

namespace favor {

// Keys that many of the sampled documents have, with short values or lists of them: the commonest first. None for a
// table so small that a search can afford to make a path's columns.
std::vector<Path> common_paths(const Column& documents, const TableShape& shape);

}  // namespace favor
