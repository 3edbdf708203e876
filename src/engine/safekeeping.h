// Backups and verification. Both read one state, so writes go on beside them.
#pragma once

#include <filesystem>

#include "segment/state.h"

namespace favor {

// The copy is a collection of its own. Until it is whole, opening it gives NotFound.
void write_backup(const State& state, FileSystem& files, const std::filesystem::path& path, Work& work);

// Checks the state's rows, and every byte of the files that its directory holds now. Throws Corrupt.
void verify_state(const State& state, Work& work);

}  // namespace favor
