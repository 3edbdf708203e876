// The whole table, for vectors of any width. lanes.h says what an instruction set's file must supply.
#pragma once

#include "kernels/lanes.h"
#include "kernels/vector_codes.h"
#include "kernels/vector_floats.h"
#include "kernels/vector_postings.h"
#include "kernels/vector_scores.h"
#include "kernels/vector_signs.h"

namespace favor {
namespace {

inline std::uint32_t bits_in(std::uint64_t word) { return static_cast<std::uint32_t>(__builtin_popcountll(word)); }

// Writes `Step` rows at a time, wanted or not, so that the usual word takes no branch.
template <std::size_t Step>
void expand_bit_by_bit(std::uint64_t bits, std::uint32_t first, std::uint32_t* out) {
  do {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < Step; ++i, bits &= bits - 1) {
      *out++ = first + static_cast<std::uint32_t>(__builtin_ctzll(bits | std::uint64_t{1} << 63U));
    }
  } while (bits != 0);
}

inline void expand_by_vectors(std::uint64_t bits, std::uint32_t first, std::uint32_t* out) {
  const Words rows = counting_from(first);
  std::size_t kept = 0;
#pragma GCC unroll 16
  for (std::uint32_t bit = 0; bit < 64; bit += kLanes) {
    kept = append(out, kept, static_cast<LaneMask>(bits >> bit) & first_lanes(kLanes), rows + bit);
  }
}

[[gnu::flatten]] inline std::size_t expand_bits(const std::uint64_t* words, const std::uint32_t* numbers,
                                                std::size_t word_count, std::uint32_t* out, std::uint32_t* ends) {
  std::uint32_t total = 0;
  for (std::size_t at = 0; at < word_count; ++at) ends[at] = total += bits_in(words[at]);
  const auto each_word = [&](auto expand) {
    std::uint32_t begin = 0;
    for (std::size_t at = 0; at < word_count; begin = ends[at++]) expand(words[at], 64 * numbers[at], out + begin);
  };
  // By the mean number of bits a word. Four vectors cost less than eight single bits, but more vectors do not.
  if (total <= word_count) {
    each_word(expand_bit_by_bit<2>);
  } else if (2 * total <= 5 * word_count) {
    each_word(expand_bit_by_bit<4>);
  } else if (4 * kLanes < 64 && total <= 5 * word_count) {
    each_word(expand_bit_by_bit<8>);
  } else {
    each_word(expand_by_vectors);
  }
  return total;
}

template <class T>
[[gnu::flatten]] void within(const T* values, const std::uint32_t* words, std::size_t word_count, T low, T span,
                             std::uint64_t* out) {
  for (std::size_t at = 0; at < word_count; ++at)
    out[at] |= within_word(values + std::size_t{64} * words[at], low, span);
}

[[gnu::flatten]] inline bool narrow16(const std::uint16_t* values, const std::uint32_t* words, std::size_t word_count,
                                      ShortRange outer, ShortRange inner, std::uint64_t* live,
                                      std::uint64_t* undecided) {
  std::uint64_t any = 0;
  for (std::size_t at = 0; at < word_count; ++at) {
    const std::uint16_t* const own = values + std::size_t{64} * words[at];
    const std::uint64_t reached = live[at] & within_word(own, outer.low, outer.span);
    const std::uint64_t sure = reached & within_word(own, inner.low, inner.span);
    live[at] = sure;
    any |= undecided[at] = reached ^ sure;
  }
  return any != 0;
}

// A key's place is the number of keys below it. Counting them takes no branch.
inline void sort_few(const std::uint64_t* keys, std::size_t count, std::uint64_t* out) {
  using Signed [[gnu::vector_size(kVectorBytes)]] = std::int64_t;
  constexpr std::size_t kStep = kVectorBytes / sizeof(std::uint64_t);
  constexpr std::uint64_t kTopBit = std::uint64_t{1} << 63U;  // turned over, since AVX2 compares only signed integers
  std::int64_t held[kFewKeys + 2 * kStep];
  for (std::size_t i = 0; i < count; ++i) held[i] = static_cast<std::int64_t>(keys[i] ^ kTopBit);
  store(held + count, Signed{});
  store(held + count + kStep, Signed{});
  std::int64_t places[kFewKeys];
  for (std::size_t at = 0; at < count; at += 2 * kStep) {
    const Signed own[2] = {load<Signed>(held + at), load<Signed>(held + at + kStep)};
    Signed lower_keys[2] = {};
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j < 2; ++j) lower_keys[j] = own[j] > held[i] ? lower_keys[j] + 1 : lower_keys[j];
    }
    store(places + at, lower_keys[0]);
    store(places + at + kStep, lower_keys[1]);
  }
  for (std::size_t i = 0; i < count; ++i) out[places[i]] = static_cast<std::uint64_t>(held[i]) ^ kTopBit;
}

constexpr Kernels vector_kernels(const char* name) {
  return {
      .name = name,
      .squared_distances = float_sums<FloatSum::kSquaredDistance, Float32, float>,
      .dot_products = float_sums<FloatSum::kDot, Float32, float>,
      .projections = float_sums<FloatSum::kProjection, Float32, float>,
      .float32 = stored_kernels<Float32>(),
      .float16 = stored_kernels<Float16>(),
      .bfloat16 = stored_kernels<Bfloat16>(),
      .int8 = stored_kernels<Int8>(),
      .uint8 = stored_kernels<Uint8>(),
      .differing_bits = differing_bits,
      .hadamard = hadamard,
      .round_to_bytes = round_to_bytes,
      .sign_table = sign_table,
      .score_nibbles = score_nibbles,
      .byte_products = byte_products,
      .score_tiles = score_tiles,
      .near_pairs = near_pairs,
      .lowest_scores = lowest_scores,
      .score_nibble_tiles = score_nibble_tiles,
      .score_sign_tiles = score_sign_tiles,
      .score_sign_rows = score_sign_rows,
      .screen_signs = screen_signs,
      .extremes = extremes,
      .minima = minima,
      .count_up_to = count_up_to,
      .select_between = select_between,
      .expand_bits = expand_bits,
      .within8 = within<std::uint8_t>,
      .within16 = within<std::uint16_t>,
      .narrow16 = narrow16,
      .sort_few = sort_few,
      .insert_sorted = insert_sorted,
      .postings = &kVectorPostingKernels,
  };
}

}  // namespace
}  // namespace favor
