// Segments as parts of files.
#pragma once

#include <span>

#include "segment/draft.h"
#include "storage/store.h"

namespace favor {

// The parts of each of a generation's segments, in any format. Throws Corrupt.
std::vector<SegmentParts> parts_of(const Generation& files);

// Writes a segment that has no patches, in up to three files. The vectors go from where they are straight into theirs,
// so they may be larger than memory. `deaths` has the segment's dead rows, if any.
SegmentParts write_segment(const Draft& draft, Standing standing, const LiveSegment* deaths, NextGeneration& files,
                           Work& work);

// Takes a stored segment from `before` to `after`, which differ only in that the patches have been merged. Writes the
// patched columns, the paths that have come into use and the dead rows, and keeps the other parts where they are. A
// part that it replaces or moves is verified first, so damage is never lost from sight.
SegmentParts revise_segment(const LiveSegment& before, const LiveSegment& after, SegmentParts parts,
                            PartVerifier& earlier, NextGeneration& files);

// Whether a fold would store a path or a text index that is not stored yet.
bool has_unstored_parts(const Table& table);

}  // namespace favor
