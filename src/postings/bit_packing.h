// Numbers of one width in bits, end to end, the first in the lowest bits.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>

#include "primitives/bits.h"

namespace favor {

inline constexpr std::size_t kWidestPacking = 32;

constexpr std::size_t packed_bytes(std::size_t count, std::size_t width) { return divide_up(count * width, 8); }

// Returns the width that it chose.
std::uint8_t pack_bits(std::span<const std::uint32_t> numbers, std::string& out);

inline std::uint32_t unpack_one(const std::uint8_t* bytes, std::size_t width, std::size_t place) {
  Word word = 0;
  std::memcpy(&word, bytes + place * width / 8, sizeof(word));
  return static_cast<std::uint32_t>((word >> (place * width % 8)) & ((Word{1} << width) - 1));
}
// These two may read a cache line past the numbers, and write up to the next multiple of 16.
void unpack_bits(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint32_t* out);
// Each number is how many were skipped on the way up from `least`. Returns the last result, before it is cut to 32
// bits. `count` is from 1 to 128.
std::uint64_t unpack_gaps(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint64_t least,
                          std::uint32_t* out);

}  // namespace favor
