// The operations of lanes.h for AVX2 with FMA, F16C and BMI.
#ifdef __x86_64__

#include <immintrin.h>

#define FAVOR_VECTOR_BYTES 32
#include "kernels/vector_insertion.h"
#include "kernels/vector_kernels.h"
#include "kernels/x86.h"

namespace favor {
namespace {

template <class Vector>
__m256i raw(Vector values) {
  return reinterpret_cast<__m256i>(values);
}
Ints ints(__m256i values) { return reinterpret_cast<Ints>(values); }
Bytes bytes(__m256i values) { return reinterpret_cast<Bytes>(values); }
__m256i low_halves(__m256i a, __m256i b) { return _mm256_permute2x128_si256(a, b, 0x20); }
__m256i high_halves(__m256i a, __m256i b) { return _mm256_permute2x128_si256(a, b, 0x31); }
Ints add_pairs(Ints sums, __m256i shorts) { return sums + ints(_mm256_madd_epi16(shorts, _mm256_set1_epi16(1))); }

// Masked loads may fault on the lanes that they skip, in emulators and by AMD's manual, and masked stores are slow on
// AMD. So these two branch on the count.
Floats load_first(const float* values, std::size_t count) {
  const float* rest = values + (count & 4U);
  __m128 few = count % 2 == 1 ? _mm_castsi128_ps(_mm_cvtsi32_si128(load<int>(rest + (count & 2U)))) : _mm_setzero_ps();
  if ((count & 2U) != 0) few = _mm_movelh_ps(_mm_castsi128_ps(_mm_loadu_si64(rest)), few);
  return count >= 4 ? _mm256_set_m128(few, _mm_loadu_ps(values)) : _mm256_zextps128_ps256(few);
}

Floats load_halves(const void* values) { return _mm256_cvtph_ps(load<__m128i>(values)); }
Words load_shorts(const void* values) { return reinterpret_cast<Words>(_mm256_cvtepu16_epi32(load<__m128i>(values))); }
Ints load_signed_bytes(const void* values) { return ints(_mm256_cvtepi8_epi32(_mm_loadu_si64(values))); }
Ints load_unsigned_bytes(const void* values) { return ints(_mm256_cvtepu8_epi32(_mm_loadu_si64(values))); }

void store_first(std::int32_t* out, std::size_t count, Ints values) {
  if (count == kLanes) return store(out, values);
  // Each lane past the end is written first to the last place, where the right one then replaces it.
#pragma GCC unroll 8
  for (std::size_t i = 1; i < kLanes; ++i) {
    const std::size_t lane = kLanes - 1 - i;
    out[lane < count ? lane : count - 1] = values[lane];
  }
}

Floats multiply_add(Floats left, Floats right, Floats sum) { return _mm256_fmadd_ps(left, right, sum); }
Floats square_roots(Floats values) { return _mm256_sqrt_ps(values); }

FourFloats totals(const Floats* four) {
  const __m256 ab = _mm256_unpacklo_ps(four[0], four[1]) + _mm256_unpackhi_ps(four[0], four[1]);
  const __m256 cd = _mm256_unpacklo_ps(four[2], four[3]) + _mm256_unpackhi_ps(four[2], four[3]);
  const __m256 all = _mm256_shuffle_ps(ab, cd, 0x44) + _mm256_shuffle_ps(ab, cd, 0xee);
  return _mm256_castps256_ps128(all) + _mm256_extractf128_ps(all, 1);
}

Floats butterflies(Floats values) {
  values = multiply_add(values, Floats{1, -1, 1, -1, 1, -1, 1, -1}, _mm256_permute_ps(values, 0xb1));
  values = multiply_add(values, Floats{1, 1, -1, -1, 1, 1, -1, -1}, _mm256_permute_ps(values, 0x4e));
  return multiply_add(values, Floats{1, 1, 1, 1, -1, -1, -1, -1}, _mm256_permute2f128_ps(values, values, 1));
}

void store_rounded(const Floats* four, void* out) {
  const auto shorts = [&](std::size_t j) {
    const __m256i packed = _mm256_packs_epi32(_mm256_cvtps_epi32(four[j]), _mm256_cvtps_epi32(four[j + 1]));
    return _mm256_and_si256(packed, _mm256_set1_epi16(255));
  };
  const __m256i packed = _mm256_packus_epi16(shorts(0), shorts(2));
  store(out, _mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

Floats lower(Floats values, Floats so_far) { return _mm256_min_ps(values, so_far); }
Floats higher(Floats values, Floats so_far) { return _mm256_max_ps(values, so_far); }
LaneMask below(Floats values, Floats limits) { return _mm256_movemask_ps(_mm256_cmp_ps(values, limits, _CMP_LT_OQ)); }
LaneMask at_most(Floats values, Floats limits) { return _mm256_movemask_ps(_mm256_cmp_ps(values, limits, _CMP_LE_OQ)); }

Words compress(LaneMask chosen, Words values) {
  static constexpr CompressOrders<1> kOrders;
  const __m256i order = _mm256_cvtepu8_epi32(_mm_loadu_si64(kOrders.sources[chosen]));
  return reinterpret_cast<Words>(_mm256_permutevar8x32_epi32(raw(values), order));
}

// Two products of a 7-bit level fit 16 bits.
Ints add_byte_products(Ints sums, Bytes levels, Bytes query) {
  return add_pairs(sums, _mm256_maddubs_epi16(raw(levels), raw(query)));
}

// So do eight of a 4-bit level.
Ints add_nibble_products(Ints sums, const std::uint8_t* code, const std::int8_t* query) {
  const auto half = [&](std::size_t i) {
    const auto both = load<Bytes>(code + i);
    return _mm256_add_epi16(_mm256_maddubs_epi16(raw(low_nibbles(both)), load<__m256i>(query + i)),
                            _mm256_maddubs_epi16(raw(high_nibbles(both)), load<__m256i>(query + kCodeUnit / 2 + i)));
  };
  return add_pairs(sums, _mm256_add_epi16(half(0), half(kVectorBytes)));
}

// And sixteen, so the second part gathers four turns in 16 bits before the first takes them over.
void add_tile_nibbles(NibbleSums& sums, Bytes codes, Bytes low, Bytes high, std::size_t turn) {
  const __m256i products = _mm256_add_epi16(_mm256_maddubs_epi16(raw(low_nibbles(codes)), raw(low)),
                                            _mm256_maddubs_epi16(raw(high_nibbles(codes)), raw(high)));
  sums.second = ints(turn % 4 == 0 ? products : _mm256_add_epi16(raw(sums.second), products));
  if (turn % 4 == 3) sums.first = add_pairs(sums.first, raw(sums.second));
}
Ints total_of(const NibbleSums& sums) { return sums.first; }

Ints fold_rows(const Ints* four) {
  const auto pair = [](__m256i a, __m256i b) {
    return _mm256_add_epi32(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
  };
  const __m256i ab = pair(raw(four[0]), raw(four[1]));
  const __m256i cd = pair(raw(four[2]), raw(four[3]));
  return ints(_mm256_add_epi32(_mm256_unpacklo_epi64(ab, cd), _mm256_unpackhi_epi64(ab, cd)));
}

Ints finish_rows(const Ints* folded) {
  return ints(low_halves(raw(folded[0]), raw(folded[1]))) + ints(high_halves(raw(folded[0]), raw(folded[1])));
}

template <class From>
LaneFactors gather_factors(From from) {
  const auto one = [&](std::size_t j) { return _mm256_castpd_si256(_mm256_set1_pd(load<double>(from(j)))); };
  const auto four = [&](std::size_t j) {
    return _mm256_castsi256_ps(_mm256_blend_epi32(_mm256_blend_epi32(one(j), one(j + 1), 0x0c),
                                                  _mm256_blend_epi32(one(j + 4), one(j + 5), 0xc0), 0xf0));
  };
  return {_mm256_shuffle_ps(four(0), four(2), 0x88), _mm256_shuffle_ps(four(0), four(2), 0xdd)};
}

template <class From>
Bytes load_runs(From from) {
  return bytes(_mm256_set_m128i(load<__m128i>(from(1)), load<__m128i>(from(0))));
}
Bytes repeat_run(const std::uint8_t* run) { return bytes(_mm256_broadcastsi128_si256(load<__m128i>(run))); }
Bytes zip_low(Bytes left, Bytes right) { return bytes(_mm256_unpacklo_epi8(raw(left), raw(right))); }
Bytes zip_high(Bytes left, Bytes right) { return bytes(_mm256_unpackhi_epi8(raw(left), raw(right))); }
Bytes look_up(Bytes entries, Bytes places) { return bytes(_mm256_shuffle_epi8(raw(entries), raw(places))); }

void sign_sums(const std::uint8_t* table, const std::uint8_t* block, std::size_t sign_bytes, Ints* sums) {
  const SignParts parts = sign_parts(table, block, sign_bytes);
  for (std::size_t half = 0; half < 2; ++half) {
    const __m256i first = _mm256_unpacklo_epi16(raw(parts.even[half]), raw(parts.odd[half]));
    const __m256i second = _mm256_unpackhi_epi16(raw(parts.even[half]), raw(parts.odd[half]));
    const __m256i all = _mm256_add_epi16(low_halves(first, second), high_halves(first, second));
    sums[2 * half] = ints(_mm256_cvtepu16_epi32(_mm256_castsi256_si128(all)));
    sums[2 * half + 1] = ints(_mm256_cvtepu16_epi32(_mm256_extracti128_si256(all, 1)));
  }
}

template <class T>
std::uint64_t within_word(const T* values, T low, T span) {
  using Vector [[gnu::vector_size(kVectorBytes)]] = T;
  // AVX2 compares only signed integers. Turning the top bit of both sides over gives the unsigned order.
  constexpr T kTopBit = T{1} << (8 * sizeof(T) - 1);
  const auto outside = [&](std::size_t i) {
    const __m256i gaps = raw(load<Vector>(values + i) - static_cast<T>(low ^ kTopBit));
    const __m256i spans = raw(Vector{} + static_cast<T>(span ^ kTopBit));
    return sizeof(T) == 1 ? _mm256_cmpgt_epi8(gaps, spans) : _mm256_cmpgt_epi16(gaps, spans);
  };
  const auto thirty_two = [&](std::size_t i) -> std::uint64_t {
    __m256i flags = outside(i);
    if constexpr (sizeof(T) == 2) flags = _mm256_permute4x64_epi64(_mm256_packs_epi16(flags, outside(i + 16)), 0xd8);
    return static_cast<std::uint32_t>(_mm256_movemask_epi8(flags));
  };
  return ~(thirty_two(0) | thirty_two(32) << 32U);
}

struct KeyLanes {
  static constexpr std::uint64_t kFlip = std::uint64_t{1} << 63U;  // AVX2 compares only signed integers

  static std::size_t count_below(Keys entries, Keys key) {
    return lanes_in(_mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(raw(key), raw(entries)))));
  }

  static Keys insert(Keys entries, Keys key, Keys& carried) {
    // Blending doubles takes one instruction, where GCC 12 spends two on bytes.
    const auto doubles = [](auto values) { return reinterpret_cast<__m256d>(values); };
    const __m256d stays = doubles(_mm256_cmpgt_epi64(raw(key), raw(entries)));
    const __m256d raised = _mm256_permute4x64_pd(_mm256_blendv_pd(doubles(entries), doubles(key), stays), 0x93);
    const __m256d before = _mm256_blend_pd(raised, doubles(carried), 1);
    carried = reinterpret_cast<Keys>(raised);
    return reinterpret_cast<Keys>(_mm256_blendv_pd(before, doubles(entries), stays));
  }
};

std::size_t insert_sorted(std::uint64_t* sorted, std::size_t size, const std::uint64_t* keys, std::size_t count) {
  return insert_in_passes<KeyLanes>(sorted, size, keys, count);
}

}  // namespace

constinit const Kernels kAvx2Kernels = vector_kernels("avx2");

}  // namespace favor

#endif  // __x86_64__
