// What the fuzzers of stored files share. They edit the sample collection's files and then mend the checksums, so
// that the edits reach the code behind them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "engine/sample_collection.h"

namespace favor::testing {

// Recomputes a container's length and checksums.
void reseal_container(Contents& file);

// Opens the files, then reads, searches and writes. Only Corrupt and NewerFormat at opening count as a refusal.
void exercise(const FileSet& files);

// Ends the program, which libFuzzer reports with the input, unless `condition` holds.
void require(bool condition, const char* what);

}  // namespace favor::testing
