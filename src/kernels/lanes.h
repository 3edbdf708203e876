// The operations from which the vector kernels are made. The file for an instruction set defines FAVOR_VECTOR_BYTES,
// includes vector_kernels.h, and defines what is only declared here.
//
// All of it is in an unnamed namespace and calls no inline code from outside, so each file gets a copy of its own and
// the linker cannot hand a wide one to a narrow CPU.
#pragma once

#include <cstring>

#include "kernels/kernels.h"

namespace favor {
namespace {

inline constexpr std::size_t kVectorBytes = FAVOR_VECTOR_BYTES;
inline constexpr std::size_t kLanes = kVectorBytes / 4;

using Floats [[gnu::vector_size(kVectorBytes)]] = float;
using Ints [[gnu::vector_size(kVectorBytes)]] = std::int32_t;
using Words [[gnu::vector_size(kVectorBytes)]] = std::uint32_t;
using Shorts [[gnu::vector_size(kVectorBytes)]] = std::uint16_t;
using Keys [[gnu::vector_size(kVectorBytes)]] = std::uint64_t;
using Bytes [[gnu::vector_size(kVectorBytes)]] = std::uint8_t;
using FourFloats [[gnu::vector_size(16)]] = float;
using LaneMask = unsigned;  // a bit for each lane

struct LaneFactors {
  Floats offsets, scales;
};

// What the two parts hold is up to the instruction set.
struct NibbleSums {
  Ints first, second;
};

// Reads only the first `count` values, from 1 to kLanes - 1. The other lanes are 0.
inline Floats load_first(const float* values, std::size_t count);
// Each reads kLanes narrow numbers: float16, 16-bit words, signed bytes and unsigned bytes.
inline Floats load_halves(const void* values);
inline Words load_shorts(const void* values);
inline Ints load_signed_bytes(const void* values);
inline Ints load_unsigned_bytes(const void* values);
// Writes only the first `count` lanes, from 1 to kLanes.
inline void store_first(std::int32_t* out, std::size_t count, Ints values);
inline Floats multiply_add(Floats left, Floats right, Floats sum);
inline Floats square_roots(Floats values);
// The sums of four vectors, each added up in the same order.
inline FourFloats totals(const Floats* four);
// The Walsh-Hadamard transform of one vector.
inline Floats butterflies(Floats values);
// Rounds four vectors to the nearest integers, and stores the low byte of each.
inline void store_rounded(const Floats* four, void* out);

// Both give `so_far` where `values` has a NaN.
inline Floats lower(Floats values, Floats so_far);
inline Floats higher(Floats values, Floats so_far);
// Both are false for a NaN.
inline LaneMask below(Floats values, Floats limits);
inline LaneMask at_most(Floats values, Floats limits);
// Moves the chosen lanes to the front. The rest may hold anything.
inline Words compress(LaneMask chosen, Words values);

// Adds to each lane the products of its four 7-bit levels with its four signed bytes.
inline Ints add_byte_products(Ints sums, Bytes levels, Bytes query);
// Adds the products over kCodeUnit dimensions, to any lanes.
inline Ints add_nibble_products(Ints sums, const std::uint8_t* code, const std::int8_t* query);
// The same for a tile: each lane takes the products of its own four bytes of `codes`, whose halves meet the bytes of
// `low` and `high`. `turn` counts the calls from 0 to 15, and the total is there only after a whole round of them.
inline void add_tile_nibbles(NibbleSums& sums, Bytes codes, Bytes low, Bytes high, std::size_t turn);
inline Ints total_of(const NibbleSums& sums);
// Four rows' sums in one vector: each run of four lanes holds a part of each row's.
inline Ints fold_rows(const Ints* four);
// The whole sums, in order, from kLanes / 4 results of `fold_rows`.
inline Ints finish_rows(const Ints* folded);
// Lane i takes the `RowFactors` at `from(i)`.
template <class From>
LaneFactors gather_factors(From from);

// These work within each run of 16 bytes. Run i is loaded from `from(i)`.
template <class From>
Bytes load_runs(From from);
inline Bytes repeat_run(const std::uint8_t* run);
// The bytes of the two runs' first halves in turn, and of their second halves.
inline Bytes zip_low(Bytes left, Bytes right);
inline Bytes zip_high(Bytes left, Bytes right);
// The entries that the low halves of `places` name, and those that the high halves do.
inline Bytes look_up_low(Bytes entries, Bytes places);
inline Bytes look_up_high(Bytes entries, Bytes places);
// Writes the sums of a block's rows, in order, to kSignBlockRows / kLanes vectors.
inline void sign_sums(const std::uint8_t* table, const std::uint8_t* block, std::size_t sign_bytes, Ints* sums);

// One word of the kernels `within8` and `within16`.
template <class T>
std::uint64_t within_word(const T* values, T low, T span);
inline std::size_t insert_sorted(std::uint64_t* sorted, std::size_t size, const std::uint64_t* keys, std::size_t count);

template <class Vector>
Vector load(const void* from) {
  Vector loaded;
  std::memcpy(&loaded, from, sizeof loaded);
  return loaded;
}

template <class Vector>
void store(void* to, Vector values) {
  std::memcpy(to, &values, sizeof values);
}

// Subtracting zero changes no float, not even -0, so this is a plain broadcast.
inline Floats repeat(float value) { return value - Floats{}; }
inline Floats to_floats(Ints values) { return __builtin_convertvector(values, Floats); }

// Every multiplication that can be fused with an addition is, so no two kernels round these differently.
inline Floats scores_of(const Estimator& from, LaneFactors rows, Ints sums) {
  const Floats along = multiply_add(to_floats(sums), repeat(from.step), repeat(from.shift));
  return multiply_add(-rows.scales, along, from.base + rows.offsets);
}
inline Floats errors_over_scales(const Estimator& from, Floats scores) {
  return square_roots(multiply_add(higher(scores, Floats{}), repeat(from.variance_slope), repeat(from.variance_floor)));
}
inline Floats scores_less_errors(const Estimator& from, LaneFactors rows, Ints sums) {
  const Floats scores = scores_of(from, rows, sums);
  return multiply_add(-rows.scales, errors_over_scales(from, scores), scores);
}

inline Words counting_from(std::size_t first) {
  static constexpr std::uint32_t kCounting[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load<Words>(kCounting) + static_cast<std::uint32_t>(first);
}

inline LaneMask first_lanes(std::size_t count) { return (1U << (count < kLanes ? count : kLanes)) - 1; }

inline std::size_t lanes_in(LaneMask mask) {
  // Arm counts bits only in its vector registers. A hexadecimal digit for each mask saves the trip.
  if constexpr (kLanes == 4) return (std::uint64_t{0x4332322132212110} >> (4 * mask)) % 16;
  return static_cast<std::size_t>(__builtin_popcount(mask));
}

// For a `compress` by table: the places, under each mask, that the chosen lanes come from, at `Parts` places a lane.
template <std::size_t Parts>
struct CompressOrders {
  std::uint8_t sources[std::size_t{1} << kLanes][kLanes * Parts] = {};

  constexpr CompressOrders() {
    for (LaneMask chosen = 0; chosen < 1U << kLanes; ++chosen) {
      std::size_t next = 0;
      for (std::size_t place = 0; place < kLanes * Parts; ++place) {
        if ((chosen >> (place / Parts)) % 2 == 1) sources[chosen][next++] = static_cast<std::uint8_t>(place);
      }
    }
  }
};

// Adds the chosen lanes to a list of `size` entries and returns its new size. It writes a whole vector.
template <class T, class Vector>
std::size_t append(T* list, std::size_t size, LaneMask chosen, Vector values) {
  static_assert(kLanes <= kKernelSlack);
  store(list + size, compress(chosen, reinterpret_cast<Words>(values)));
  return size + lanes_in(chosen);
}

inline constexpr std::size_t kLineBytes = 64;
inline constexpr std::size_t kAllThatIsLeft = ~std::size_t{0};

// `bytes` is a whole number of cache lines, and not 0.
inline void prefetch_lines(const std::uint8_t* start, std::size_t bytes) {
  std::size_t at = 0;
  do {
    __builtin_prefetch(start + at);
  } while ((at += kLineBytes) < bytes);
  asm volatile("");  // or GCC may drop a loop that only prefetches
}

// Takes up to `most` items off the front of `upcoming`, and calls `ask` with the address of every `Stride`th.
template <std::size_t Stride = 1, class T, class Ask>
void ask_for(Upcoming<T>& upcoming, std::size_t most, Ask ask) {
  const auto left = static_cast<std::size_t>(upcoming.end - upcoming.next);
  const std::size_t count = left < most ? left : most;
  for (std::size_t at = 0; at < count; at += Stride) ask(upcoming.next + at);
  upcoming.next += count;
}

}  // namespace
}  // namespace favor
