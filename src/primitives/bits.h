// Bitmaps as plain 64-bit words: row r is bit r % 64 of word r / 64.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace favor {

using Word = std::uint64_t;
using WordId = std::uint32_t;  // a position among a bitmap's words
inline constexpr std::size_t kWordBits = 64;

constexpr std::size_t divide_up(std::size_t value, std::size_t unit) { return (value + unit - 1) / unit; }
constexpr std::size_t round_up(std::size_t value, std::size_t unit) { return divide_up(value, unit) * unit; }
constexpr std::size_t words_for(std::size_t bits) { return divide_up(bits, kWordBits); }

// The lowest `count` bits; all of them from 64 on.
constexpr Word low_bits(std::size_t count) { return count >= kWordBits ? ~Word{0} : (Word{1} << count) - 1; }

inline bool test_bit(const Word* words, std::size_t bit) {
  return ((words[bit / kWordBits] >> (bit % kWordBits)) & 1U) != 0;
}
inline void set_bit(Word* words, std::size_t bit) { words[bit / kWordBits] |= Word{1} << (bit % kWordBits); }

// Calls `visit` with the position of each set bit, in rising order.
template <class Visit>
void for_each_bit(const Word* words, std::size_t word_count, Visit visit) {
  for (std::size_t word = 0; word < word_count; ++word) {
    for (Word bits = words[word]; bits != 0; bits &= bits - 1) {
      visit(word * kWordBits + static_cast<std::size_t>(std::countr_zero(bits)));
    }
  }
}

}  // namespace favor
