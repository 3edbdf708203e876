// The kernels of posting_kernels.h, for vectors of any width.
#pragma once

#include <utility>

#include "kernels/lanes.h"
#include "kernels/posting_kernels.h"

namespace favor {
namespace {

using Doubles [[gnu::vector_size(2 * kVectorBytes)]] = double;

// The packed numbers from `first` on, which is a multiple of kLanes. Any four lie within 16 bytes.
template <bool IsWide>
Words unpack_lanes(const std::uint8_t* bytes, std::uint32_t width, std::size_t first) {
  const std::uint32_t skipped = kLanes % 8 == 0 ? 0 : first * width % 8;
  const std::uint8_t* const start = bytes + first * width / 8;
  const Bytes runs = load_runs([&](std::size_t run) { return start + run * width / 2; });
  const Words lanes = counting_from(0);
  const Words bits = ((lanes & ~3U) * width + skipped) % 8 + lanes % 4 * width;
  const Words places = bits / 8 * 0x01010101U + 0x03020100U;
  const auto word_at = [&](Words at) {
    return reinterpret_cast<Words>(look_up_low(runs, reinterpret_cast<Bytes>(at)));
  };
  Words numbers = word_at(places) >> (bits % 8);
  if constexpr (IsWide) numbers |= word_at(places + 0x04040404U) << 1U << (31 - bits % 8);
  return numbers & static_cast<std::uint32_t>((std::uint64_t{1} << width) - 1);
}

[[gnu::flatten]] inline void unpack(const std::uint8_t* bytes, std::size_t width, std::size_t count,
                                    std::uint32_t* out) {
  for (std::size_t at = 0; at < count; at += kLanes)
    store(out + at, unpack_lanes<true>(bytes, static_cast<std::uint32_t>(width), at));
}

template <std::size_t Step = 1, std::size_t... Lane>
Words running_sums(Words values, std::index_sequence<Lane...> lanes) {
#ifdef __clang__
  values += __builtin_shufflevector(Words{}, values, (kLanes - Step + Lane)...);
#else  // GCC has that only from version 12
  values += __builtin_shuffle(Words{}, values, Words{kLanes - Step + Lane...});
#endif
  if constexpr (2 * Step < kLanes) return running_sums<2 * Step>(values, lanes);
  return values;
}

[[gnu::flatten]] inline void unpack_gaps(const std::uint8_t* bytes, std::size_t width, std::size_t count,
                                         std::uint32_t least, std::uint32_t* out) {
  Words last = Words{} + (least - 1);
  for (std::size_t at = 0; at < count; at += kLanes) {
    const Words steps = unpack_lanes<false>(bytes, static_cast<std::uint32_t>(width), at) + 1;
    const Words sums = running_sums(steps, std::make_index_sequence<kLanes>());
    store(out + at, last + sums);
    last += sums[kLanes - 1];
  }
}

[[gnu::flatten]] inline void score_counts(CountScoring scoring, const std::uint32_t* values,
                                          const std::int32_t* lengths, std::size_t count, float* out) {
  for (std::size_t at = 0; at < count; at += kLanes) {
    const Floats counts = to_floats(load<Ints>(values + at) & INT32_MAX) + 1;
    const Floats whole =
        multiply_add(to_floats(load<Ints>(lengths + at)), repeat(scoring.per_word), counts + scoring.fixed);
    store(out + at, scoring.factor * (counts / whole));
  }
}

[[gnu::flatten]] inline std::size_t select_length(const std::int32_t* lengths, std::size_t count, std::int32_t length,
                                                  std::uint32_t* out) {
  std::size_t kept = 0;
  for (std::size_t at = 0; at < count; at += kLanes) {
    const LaneMask equal = below(to_floats(load<Ints>(lengths + at) == length), Floats{});
    kept = append(out, kept, equal & first_lanes(count - at), counting_from(at));
  }
  return kept;
}

inline Floats rounded(const double* sums) {
  Doubles loaded;
  std::memcpy(&loaded, sums, sizeof loaded);
  return __builtin_convertvector(loaded, Floats);
}

[[gnu::flatten]] inline void negated_maxima(const double* sums, std::size_t count, std::size_t width, float* out) {
  std::size_t column = 0;
  for (; count >= kLanes; count -= kLanes, sums += kLanes) {
    store(out + column, lower(-rounded(sums), load<Floats>(out + column)));
    column = column + kLanes < width ? column + kLanes : 0;
  }
  for (float* own = out + column; count > 0; --count, ++own) {
    const float negated = -static_cast<float>(*sums++);
    *own = negated < *own ? negated : *own;
  }
}

[[gnu::flatten]] inline std::size_t take_sums(double* sums, std::size_t count, float least, std::uint32_t* positions,
                                              double* taken) {
  const Keys minus_zeros = Keys{} + (std::uint64_t{1} << 63U);
  std::size_t kept = 0;
  for (std::size_t at = 0; at < count; at += kLanes) {
    for (LaneMask high = at_most(repeat(least), rounded(sums + at)); high != 0; high &= high - 1, ++kept) {
      positions[kept] = static_cast<std::uint32_t>(at) + static_cast<std::uint32_t>(__builtin_ctz(high));
      taken[kept] = sums[positions[kept]];
    }
    store(sums + at, minus_zeros);
    store(sums + at + kLanes / 2, minus_zeros);
  }
  return kept;
}

inline constexpr PostingKernels kVectorPostingKernels = {
    .unpack = unpack,
    .unpack_gaps = unpack_gaps,
    .score_counts = score_counts,
    .select_length = select_length,
    .negated_maxima = negated_maxima,
    .take_sums = take_sums,
};

}  // namespace
}  // namespace favor
