// Floats as integers that sort the same way. Such keys sort without branches, and a NaN from a damaged file cannot
// break the order.
#pragma once

#include <bit>
#include <cstdint>
#include <limits>

namespace favor {

inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

inline std::uint32_t ordered_bits(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  return bits ^ (static_cast<std::uint32_t>(static_cast<std::int32_t>(bits) >> 31U) | 0x80000000U);
}

inline float from_ordered_bits(std::uint32_t bits) {
  return std::bit_cast<float>(bits ^
                              (static_cast<std::uint32_t>(static_cast<std::int32_t>(~bits) >> 31U) | 0x80000000U));
}

// Sorts by `score`, then by `payload`.
inline std::uint64_t make_key(float score, std::uint32_t payload) {
  return std::uint64_t{ordered_bits(score)} << 32U | payload;
}
inline float key_score(std::uint64_t key) { return from_ordered_bits(static_cast<std::uint32_t>(key >> 32U)); }
inline std::uint32_t key_payload(std::uint64_t key) { return static_cast<std::uint32_t>(key); }

}  // namespace favor
