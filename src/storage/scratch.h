// Files without a name, for what is too large for memory and need not outlast the process.
#pragma once

#include <memory>

#include "io/file_system.h"
#include "primitives/spill.h"

namespace favor {

std::unique_ptr<File> open_scratch(Directory& directory);

// Moves pages into such a file. They stay valid after it has gone.
Spill spill_into(Directory& directory);

}  // namespace favor
