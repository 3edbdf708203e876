// Memory that is read at random is read faster in huge pages, since far fewer reads miss the TLB.
#pragma once

#include <cstddef>
#include <span>

#include "primitives/array.h"

namespace favor {

// Only advice. Of a mapped file, it also makes the system read a huge page at a time.
void prefer_huge_pages(std::span<const std::byte> bytes);

}  // namespace favor
