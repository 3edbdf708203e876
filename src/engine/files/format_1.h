// Format 1's base is the pieces of a segment one after another. Each has the layout of a part, so the file serves as it
// is, and the first write moves a collection to format 2 without copying it.
#pragma once

#include "storage/generation.h"

namespace favor {

struct ImpliedParts {
  SegmentParts parts;
  Array<float> queries;  // the user's sample
};

// `files` are of format 1, and have a base. Takes time by its columns, not by its rows. Throws Corrupt.
ImpliedParts implied_parts(const Generation& files);

}  // namespace favor
