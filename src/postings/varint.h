// Numbers in seven bits a byte, the lowest first. The highest bit says that more follow.
#pragma once

#include <cstdint>
#include <string>

namespace favor {

inline void append_varint(std::uint64_t number, std::string& out) {
  for (; number >= 0x80U; number >>= 7U) out.push_back(static_cast<char>(number | 0x80U));
  out.push_back(static_cast<char>(number));
}

// Reads at most nine bytes, and does not look for the end of its input.
inline std::uint64_t take_varint(const std::uint8_t*& at) {
  std::uint64_t number = *at & 0x7FU;
  for (unsigned shift = 7; (*at++ & 0x80U) != 0 && shift < 63; shift += 7)
    number |= std::uint64_t{*at & 0x7FU} << shift;
  return number;
}

}  // namespace favor
