// The body of a base file: the table, the floats and the index, each used where it lies.
#pragma once

#include <span>

#include "segment/state.h"

namespace favor {

// The floats go from where they are straight into the file, so they may be larger than memory.
void encode_base(const Table& table, std::span<const float* const> vectors, const Index& index, std::size_t dim,
                 Encoder& encoder, Work& work);

// Gives the base to a state that has no rows. Does no work for each row. Throws Corrupt.
void attach_base(State& state, const Container& file);

}  // namespace favor
