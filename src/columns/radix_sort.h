// Stable sorting by an unsigned key, in time proportional to the items.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "primitives/bits.h"

namespace favor {

// Below this many items, clearing the counters costs more than a comparison sort.
inline constexpr std::size_t kRadixSortFrom = 128;

// Sorts fewer than 2^32 `items` by `key_of`, whose results have at most `key_bits` bits. `scratch` is as long as
// `items`.
template <class T, class KeyOf>
void radix_sort(std::span<T> items, std::span<T> scratch, std::size_t key_bits, KeyOf key_of) {
  constexpr std::size_t kMaxDigitBits = 11;  // the counters take 8 KB of the first-level cache
  if (key_bits == 0) return;
  const std::size_t digit_bits = divide_up(key_bits, divide_up(key_bits, kMaxDigitBits));
  const std::size_t digits = std::size_t{1} << digit_bits;
  std::span<T> from = items;
  std::span<T> to = scratch;
  std::array<std::uint32_t, std::size_t{1} << kMaxDigitBits> next;
  for (std::size_t shift = 0; shift < key_bits; shift += digit_bits) {
    const auto digit = [&](const T& item) { return (key_of(item) >> shift) & (digits - 1); };
    std::fill_n(next.begin(), digits, 0);
    for (const T& item : from) ++next[digit(item)];
    std::uint32_t position = 0;
    for (std::size_t value = 0; value < digits; ++value) position += std::exchange(next[value], position);
    for (const T& item : from) to[next[digit(item)]++] = item;
    std::swap(from, to);
  }
  if (from.data() != items.data()) std::copy(from.begin(), from.end(), items.begin());
}

}  // namespace favor
