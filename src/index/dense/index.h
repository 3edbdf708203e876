// Everything that a base knows about its vectors besides the vectors themselves: cells, codes, graph and calibration.
#pragma once

#include <cstddef>

#include "vectors/index_settings.h"

namespace favor {

// Immutable. A decoded index may hold any bytes, and still no search crashes or hangs.
struct Index;

std::size_t bytes_of(const Index& index);
// False for one that was built for format 1, which knew only queries like the rows.
bool is_fully_calibrated(const Index& index);
std::size_t cell_count(const Index& index);

}  // namespace favor
