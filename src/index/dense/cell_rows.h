// Rows in cell order, with their codes: what route `cells` reads.
#pragma once

#include <cstddef>

#include "cells/sign_blocks.h"
#include "primitives/array.h"
#include "vectors/nibble_codes.h"
#include "vectors/sign_rows.h"

namespace favor {

struct CellRows {
  Array<RowId> starts;  // cell c has rows [starts[c], starts[c + 1])
  NibbleCodes codes = {};
  SignBlocks sign_blocks = {};
  SignRows sign_rows = {};

  [[nodiscard]] std::size_t bytes() const {
    return starts.bytes() + codes.bytes() + sign_blocks.bytes() + sign_rows.bytes();
  }
};

}  // namespace favor
