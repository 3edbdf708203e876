// The default word boundaries of UAX #29.
#pragma once

#include <cstddef>
#include <span>

#include "text/unicode.h"

namespace favor {

// The first boundary after `from`, which must itself be a boundary before the text's end.
std::size_t next_word_boundary(std::span<const Character> text, std::size_t from);

}  // namespace favor
