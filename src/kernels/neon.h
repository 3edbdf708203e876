// The operations of lanes.h for 64-bit Arm. Compiled twice: with the dot product instructions, and without.
#pragma once

#include <arm_neon.h>

#define FAVOR_VECTOR_BYTES 16
#include "kernels/vector_kernels.h"

namespace favor {
namespace {

inline LaneMask mask_of(uint32x4_t lanes) { return vaddvq_u32(lanes & Words{1, 2, 4, 8}); }
inline uint8x16_t low_nibbles(uint8x16_t bytes) { return vandq_u8(bytes, vdupq_n_u8(15)); }
inline uint8x16_t high_nibbles(uint8x16_t bytes) { return vshrq_n_u8(bytes, 4); }

inline Floats load_first(const float* values, std::size_t count) {
  return Floats{load<float>(values), count > 1 ? load<float>(values + 1) : 0, count > 2 ? load<float>(values + 2) : 0};
}

inline Floats load_halves(const void* values) { return vcvt_f32_f16(vreinterpret_f16_u16(load<uint16x4_t>(values))); }
inline Words load_shorts(const void* values) { return vmovl_u16(load<uint16x4_t>(values)); }
inline Ints load_signed_bytes(const void* values) {
  return vmovl_s16(vget_low_s16(vmovl_s8(vcreate_s8(load<std::uint32_t>(values)))));
}
inline Ints load_unsigned_bytes(const void* values) {
  return vreinterpretq_s32_u32(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(load<std::uint32_t>(values))))));
}

inline void store_first(std::int32_t* out, std::size_t count, Ints values) {
  if (count == kLanes) return store(out, values);
  out[0] = values[0];
  if (count > 1) out[1] = values[1];
  if (count > 2) out[2] = values[2];
}

inline Floats multiply_add(Floats left, Floats right, Floats sum) { return vfmaq_f32(sum, left, right); }
inline Floats square_roots(Floats values) { return vsqrtq_f32(values); }
inline FourFloats totals(const Floats* four) {
  return vpaddq_f32(vpaddq_f32(four[0], four[1]), vpaddq_f32(four[2], four[3]));
}

inline Floats butterflies(Floats values) {
  values = multiply_add(values, Floats{1, -1, 1, -1}, vrev64q_f32(values));
  return multiply_add(values, Floats{1, 1, -1, -1}, vextq_f32(values, values, 2));
}

inline void store_rounded(const Floats* four, void* out) {
  const auto shorts = [&](std::size_t j) {
    return vmovn_high_s32(vmovn_s32(vcvtnq_s32_f32(four[j])), vcvtnq_s32_f32(four[j + 1]));
  };
  store(out, vmovn_high_s16(vmovn_s16(shorts(0)), shorts(2)));
}

// Arm's own minimum and maximum let a signalling NaN through.
inline Floats lower(Floats values, Floats so_far) { return vbslq_f32(vcltq_f32(values, so_far), values, so_far); }
inline Floats higher(Floats values, Floats so_far) { return vbslq_f32(vcgtq_f32(values, so_far), values, so_far); }
inline LaneMask below(Floats values, Floats limits) { return mask_of(vcltq_f32(values, limits)); }
inline LaneMask at_most(Floats values, Floats limits) { return mask_of(vcleq_f32(values, limits)); }

inline Words compress(LaneMask chosen, Words values) {
  static constexpr CompressOrders<4> kOrders;
  return vreinterpretq_u32_u8(vqtbl1q_u8(vreinterpretq_u8_u32(values), vld1q_u8(kOrders.sources[chosen])));
}

// Levels of 7 bits or fewer are the same as signed bytes.
#ifdef __ARM_FEATURE_DOTPROD

inline Ints add_byte_products(Ints sums, Bytes levels, Bytes query) {
  return vdotq_s32(sums, vreinterpretq_s8_u8(levels), vreinterpretq_s8_u8(query));
}

inline Ints add_nibble_products(Ints sums, const std::uint8_t* code, const std::int8_t* query) {
#pragma GCC unroll 4
  for (std::size_t i = 0; i < kCodeUnit / 2; i += kVectorBytes) {
    const uint8x16_t both = vld1q_u8(code + i);
    sums = add_byte_products(sums, low_nibbles(both), load<Bytes>(query + i));
    sums = add_byte_products(sums, high_nibbles(both), load<Bytes>(query + kCodeUnit / 2 + i));
  }
  return sums;
}

#else

// Two products of a 7-bit level fit 16 bits.
inline Ints add_byte_products(Ints sums, Bytes levels, Bytes query) {
  const int8x16_t left = vreinterpretq_s8_u8(levels);
  const int8x16_t right = vreinterpretq_s8_u8(query);
  return vpadalq_s16(sums, vpaddq_s16(vmull_s8(vget_low_s8(left), vget_low_s8(right)), vmull_high_s8(left, right)));
}

// So do sixteen of a 4-bit level.
inline Ints add_nibble_products(Ints sums, const std::uint8_t* code, const std::int8_t* query) {
  int16x8_t shorts = vdupq_n_s16(0);
  const auto add = [&](uint8x16_t nibbles, int8x16_t wanted) {
    const int8x16_t levels = vreinterpretq_s8_u8(nibbles);
    shorts = vmlal_high_s8(vmlal_s8(shorts, vget_low_s8(levels), vget_low_s8(wanted)), levels, wanted);
  };
#pragma GCC unroll 4
  for (std::size_t i = 0; i < kCodeUnit / 2; i += kVectorBytes) {
    const uint8x16_t both = vld1q_u8(code + i);
    add(low_nibbles(both), vld1q_s8(query + i));
    add(high_nibbles(both), vld1q_s8(query + kCodeUnit / 2 + i));
  }
  return vpadalq_s16(sums, shorts);
}

#endif

inline void add_tile_nibbles(NibbleSums& sums, Bytes codes, Bytes low, Bytes high, std::size_t /*turn*/) {
  sums.first = add_byte_products(sums.first, low_nibbles(codes), low);
  sums.second = add_byte_products(sums.second, high_nibbles(codes), high);
}
inline Ints total_of(const NibbleSums& sums) { return sums.first + sums.second; }

inline Ints fold_rows(const Ints* four) {
  return vpaddq_s32(vpaddq_s32(four[0], four[1]), vpaddq_s32(four[2], four[3]));
}
inline Ints finish_rows(const Ints* folded) { return folded[0]; }

template <class From>
LaneFactors gather_factors(From from) {
  const auto two = [&](std::size_t j) {
    return vcombine_f32(load<float32x2_t>(from(j)), load<float32x2_t>(from(j + 1)));
  };
  return {vuzp1q_f32(two(0), two(2)), vuzp2q_f32(two(0), two(2))};
}

template <class From>
Bytes load_runs(From from) {
  return load<Bytes>(from(0));
}
inline Bytes repeat_run(const std::uint8_t* run) { return load<Bytes>(run); }
inline Bytes zip_low(Bytes left, Bytes right) { return vzip1q_u8(left, right); }
inline Bytes zip_high(Bytes left, Bytes right) { return vzip2q_u8(left, right); }
inline Bytes look_up_low(Bytes entries, Bytes places) { return vqtbl1q_u8(entries, low_nibbles(places)); }
inline Bytes look_up_high(Bytes entries, Bytes places) { return vqtbl1q_u8(entries, high_nibbles(places)); }

inline void sign_sums(const std::uint8_t* table, const std::uint8_t* block, std::size_t sign_bytes, Ints* sums) {
  uint16x8_t eights[4] = {};
#pragma GCC unroll 4
  for (std::size_t at = 0; at < sign_bytes; at += kVectorBytes) {
    const uint8x16_t signs = vld1q_u8(block + at);
    const uint8x16_t entries = vld1q_u8(table + at);
    const uint8x16_t found[2] = {look_up_low(entries, signs), look_up_high(entries, signs)};
    for (std::size_t half = 0; half < 2; ++half) {
      eights[2 * half] = vaddw_u8(eights[2 * half], vget_low_u8(found[half]));
      eights[2 * half + 1] = vaddw_high_u8(eights[2 * half + 1], found[half]);
    }
  }
  for (std::size_t j = 0; j < 4; ++j) {
    sums[2 * j] = vreinterpretq_s32_u32(vmovl_u16(vget_low_u16(eights[j])));
    sums[2 * j + 1] = vreinterpretq_s32_u32(vmovl_high_u16(eights[j]));
  }
}

template <class T>
std::uint64_t within_word(const T* values, T low, T span) {
  using Vector [[gnu::vector_size(kVectorBytes)]] = T;
  const auto inside = [&](std::size_t i) {
    return reinterpret_cast<uint8x16_t>(load<Vector>(values + i) - low <= span);
  };
  // Sixteen answers, each reduced to its own bit of a byte. Three rounds of adding neighbours then make the word.
  const auto sixteen = [&](std::size_t i) {
    uint8x16_t bytes = inside(i);
    if constexpr (sizeof(T) == 2) bytes = vuzp1q_u8(bytes, inside(i + 8));
    return vandq_u8(bytes, vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201)));
  };
  const uint8x16_t fours = vpaddq_u8(vpaddq_u8(sixteen(0), sixteen(16)), vpaddq_u8(sixteen(32), sixteen(48)));
  return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0);
}

// With two entries to a vector it pays to move only the groups above the key, and to compare only in its own.
inline std::size_t insert_sorted(std::uint64_t* sorted, std::size_t size, const std::uint64_t* keys,
                                 std::size_t count) {
  std::size_t unmoved = size;
  for (std::size_t i = 0; i < count && size > 0; ++i) {
    const uint64x2_t key = vdupq_n_u64(keys[i]);
    std::size_t group = size - kKeyGroup;
    for (; group > 0 && sorted[group - 1] >= keys[i]; group -= kKeyGroup) {
      vst1q_u64_x4(sorted + group, vld1q_u64_x4(sorted + group - 1));
    }
    uint64x2_t last = key;
    uint64x2_t staying = vdupq_n_u64(0);
#pragma GCC unroll 4
    for (std::size_t at = 0; at < kKeyGroup; at += 2) {
      const uint64x2_t entries = vld1q_u64(sorted + group + at);
      const uint64x2_t stays = vcltq_u64(entries, key);
      const uint64x2_t raised = vbslq_u64(stays, key, entries);
      vst1q_u64(sorted + group + at, vbslq_u64(stays, entries, vextq_u64(last, raised, 1)));
      staying = vsubq_u64(staying, stays);
      last = raised;
    }
    const std::size_t place = group + vaddvq_u64(staying);
    unmoved = place < unmoved ? place : unmoved;
  }
  return unmoved;
}

}  // namespace
}  // namespace favor
