// What the operations for AVX2 and AVX-512 share.
#pragma once

#include "kernels/lanes.h"

namespace favor {
namespace {

// x86 cannot shift single bytes.
inline Bytes low_nibbles(Bytes bytes) { return bytes & 15; }
inline Bytes high_nibbles(Bytes bytes) {
  return low_nibbles(reinterpret_cast<Bytes>(reinterpret_cast<Shorts>(bytes) >> 4U));
}

// Picks bytes within each run of 16.
inline Bytes look_up(Bytes entries, Bytes places);
inline Bytes look_up_low(Bytes entries, Bytes places) { return look_up(entries, low_nibbles(places)); }
inline Bytes look_up_high(Bytes entries, Bytes places) { return look_up(entries, high_nibbles(places)); }

// For each half of a block of signs, the sums of its even and of its odd rows. Every 16 bytes hold a part of them.
struct SignParts {
  Shorts even[2], odd[2];
};

inline SignParts sign_parts(const std::uint8_t* table, const std::uint8_t* block, std::size_t sign_bytes) {
  // Adding pairs of bytes as 16-bit words mixes the odd rows into the even ones; they are taken out at the end.
  Shorts mixed[2] = {};
  Shorts odd[2] = {};
#pragma GCC unroll 4
  for (std::size_t at = 0; at < sign_bytes; at += 2 * kVectorBytes) {
    const Bytes signs[2] = {load<Bytes>(block + at), load<Bytes>(block + at + kVectorBytes)};
    const Bytes entries[2] = {load<Bytes>(table + at), load<Bytes>(table + at + kVectorBytes)};
    const Bytes found[2] = {look_up_low(entries[0], signs[0]) + look_up_low(entries[1], signs[1]),
                            look_up_high(entries[0], signs[0]) + look_up_high(entries[1], signs[1])};
    for (std::size_t half = 0; half < 2; ++half) {
      mixed[half] += reinterpret_cast<Shorts>(found[half]);
      odd[half] += reinterpret_cast<Shorts>(found[half]) >> 8U;
    }
  }
  return {{mixed[0] - (odd[0] << 8U), mixed[1] - (odd[1] << 8U)}, {odd[0], odd[1]}};
}

}  // namespace
}  // namespace favor
