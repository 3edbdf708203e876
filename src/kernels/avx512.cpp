// The operations of lanes.h for AVX-512 (F, BW, DQ, VL) with VNNI.
#ifdef __x86_64__

#include <immintrin.h>

#define FAVOR_VECTOR_BYTES 64
#include "kernels/vector_insertion.h"
#include "kernels/vector_kernels.h"
#include "kernels/x86.h"

namespace favor {
namespace {

template <class Vector>
__m512i raw(Vector values) {
  return reinterpret_cast<__m512i>(values);
}
// GCC 12 may fuse a comparison with the widening of its mask, spill the narrow mask and read back the wide one, with
// whatever lay beside it. This keeps the two steps apart.
template <class Mask>
Mask settled(Mask mask) {
  asm("" : "+k"(mask));
  return mask;
}
Ints ints(__m512i values) { return reinterpret_cast<Ints>(values); }
Bytes bytes(__m512i values) { return reinterpret_cast<Bytes>(values); }
__m512i even_quarters(__m512i a, __m512i b) { return _mm512_shuffle_i32x4(a, b, 0x88); }
__m512i odd_quarters(__m512i a, __m512i b) { return _mm512_shuffle_i32x4(a, b, 0xdd); }

Floats load_first(const float* values, std::size_t count) { return _mm512_maskz_loadu_ps(first_lanes(count), values); }
Floats load_halves(const void* values) { return _mm512_cvtph_ps(load<__m256i>(values)); }
Words load_shorts(const void* values) { return reinterpret_cast<Words>(_mm512_cvtepu16_epi32(load<__m256i>(values))); }
Ints load_signed_bytes(const void* values) { return ints(_mm512_cvtepi8_epi32(load<__m128i>(values))); }
Ints load_unsigned_bytes(const void* values) { return ints(_mm512_cvtepu8_epi32(load<__m128i>(values))); }
void store_first(std::int32_t* out, std::size_t count, Ints values) {
  _mm512_mask_storeu_epi32(out, first_lanes(count), raw(values));
}
Floats multiply_add(Floats left, Floats right, Floats sum) { return _mm512_fmadd_ps(left, right, sum); }
Floats square_roots(Floats values) { return _mm512_sqrt_ps(values); }

FourFloats totals(const Floats* four) {
  const __m512 ab = _mm512_unpacklo_ps(four[0], four[1]) + _mm512_unpackhi_ps(four[0], four[1]);
  const __m512 cd = _mm512_unpacklo_ps(four[2], four[3]) + _mm512_unpackhi_ps(four[2], four[3]);
  const __m512 all = _mm512_shuffle_ps(ab, cd, 0x44) + _mm512_shuffle_ps(ab, cd, 0xee);
  const __m256 half = _mm512_castps512_ps256(all) + _mm512_extractf32x8_ps(all, 1);
  return _mm256_castps256_ps128(half) + _mm256_extractf128_ps(half, 1);
}

Floats butterflies(Floats values) {
  const auto step = [&](__m512 partner, __mmask16 upper) {
    values = _mm512_mask_sub_ps(values + partner, upper, partner, values);
  };
  step(_mm512_permute_ps(values, 0xb1), 0xaaaa);
  step(_mm512_permute_ps(values, 0x4e), 0xcccc);
  step(_mm512_shuffle_f32x4(values, values, 0xb1), 0xf0f0);
  step(_mm512_shuffle_f32x4(values, values, 0x4e), 0xff00);
  return values;
}

void store_rounded(const Floats* four, void* out) {
  for (std::size_t j = 0; j < 4; ++j) {
    store(static_cast<char*>(out) + j * kLanes, _mm512_cvtepi32_epi8(_mm512_cvtps_epi32(four[j])));
  }
}

Floats lower(Floats values, Floats so_far) { return _mm512_min_ps(values, so_far); }
Floats higher(Floats values, Floats so_far) { return _mm512_max_ps(values, so_far); }
LaneMask below(Floats values, Floats limits) { return settled(_mm512_cmp_ps_mask(values, limits, _CMP_LT_OQ)); }
LaneMask at_most(Floats values, Floats limits) { return settled(_mm512_cmp_ps_mask(values, limits, _CMP_LE_OQ)); }

// Compressing in a register and storing all of it is far faster on AMD than the compressing store. The zeroing form
// would wait there for the register's last value.
Words compress(LaneMask chosen, Words values) {
  return reinterpret_cast<Words>(_mm512_mask_compress_epi32(raw(values), chosen, raw(values)));
}

Ints add_byte_products(Ints sums, Bytes levels, Bytes query) {
  return ints(_mm512_dpbusd_epi32(raw(sums), raw(levels), raw(query)));
}

Ints add_nibble_products(Ints sums, const std::uint8_t* code, const std::int8_t* query) {
  const auto both = load<Bytes>(code);
  const __m512i low = _mm512_dpbusd_epi32(raw(sums), raw(low_nibbles(both)), load<__m512i>(query));
  return ints(_mm512_dpbusd_epi32(low, raw(high_nibbles(both)), load<__m512i>(query + kVectorBytes)));
}

// The high halves stay where they are, which saves a shift. Their sum is 16 times too large, and still fits.
void add_tile_nibbles(NibbleSums& sums, Bytes codes, Bytes low, Bytes high, std::size_t /*turn*/) {
  sums.first = add_byte_products(sums.first, codes & 0x0f, low);
  sums.second = add_byte_products(sums.second, codes & 0xf0, high);
}
Ints total_of(const NibbleSums& sums) { return sums.first + (sums.second >> 4); }

Ints fold_rows(const Ints* four) {
  const auto pair = [](__m512i a, __m512i b) {
    return _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
  };
  const __m512i ab = pair(raw(four[0]), raw(four[1]));
  const __m512i cd = pair(raw(four[2]), raw(four[3]));
  return ints(_mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd)));
}

Ints finish_rows(const Ints* folded) {
  const auto add = [](__m512i a, __m512i b) { return _mm512_add_epi32(even_quarters(a, b), odd_quarters(a, b)); };
  return ints(add(add(raw(folded[0]), raw(folded[1])), add(raw(folded[2]), raw(folded[3]))));
}

// Broadcast loads under a mask beat the gather instruction on AMD, and on Intel with its microcode fix.
template <class From>
LaneFactors gather_factors(From from) {
  const auto pair = [&](std::size_t j) { return _mm_set1_pd(load<double>(from(j))); };
  const auto eight = [&](std::size_t first) {
    __m512d pairs = _mm512_broadcastsd_pd(pair(first));
#pragma GCC unroll 8
    for (unsigned j = 1; j < 8; ++j) pairs = _mm512_mask_broadcastsd_pd(pairs, 1U << j, pair(first + j));
    return _mm512_castpd_ps(pairs);
  };
  const __m512 low = eight(0);
  const __m512 high = eight(8);
  const Words evens = counting_from(0) * 2;
  return {_mm512_permutex2var_ps(low, raw(evens), high), _mm512_permutex2var_ps(low, raw(evens + 1), high)};
}

template <class From>
Bytes load_runs(From from) {
  __m512i runs = _mm512_broadcast_i32x4(load<__m128i>(from(0)));
#pragma GCC unroll 4
  for (unsigned run = 1; run < 4; ++run) {
    runs = _mm512_mask_broadcast_i32x4(runs, 15U << (4 * run), load<__m128i>(from(run)));
  }
  return bytes(runs);
}
Bytes repeat_run(const std::uint8_t* run) { return bytes(_mm512_broadcast_i32x4(load<__m128i>(run))); }
Bytes zip_low(Bytes left, Bytes right) { return bytes(_mm512_unpacklo_epi8(raw(left), raw(right))); }
Bytes zip_high(Bytes left, Bytes right) { return bytes(_mm512_unpackhi_epi8(raw(left), raw(right))); }
Bytes look_up(Bytes entries, Bytes places) { return bytes(_mm512_shuffle_epi8(raw(entries), raw(places))); }

void sign_sums(const std::uint8_t* table, const std::uint8_t* block, std::size_t sign_bytes, Ints* sums) {
  const SignParts parts = sign_parts(table, block, sign_bytes);
  const auto add = [](__m512i a, __m512i b) { return _mm512_add_epi16(even_quarters(a, b), odd_quarters(a, b)); };
  const auto in_order = [&](std::size_t half) {
    return add(_mm512_unpacklo_epi16(raw(parts.even[half]), raw(parts.odd[half])),
               _mm512_unpackhi_epi16(raw(parts.even[half]), raw(parts.odd[half])));
  };
  const __m512i all = add(in_order(0), in_order(1));
  sums[0] = ints(_mm512_cvtepu16_epi32(_mm512_castsi512_si256(all)));
  sums[1] = ints(_mm512_cvtepu16_epi32(_mm512_extracti64x4_epi64(all, 1)));
}

template <class T>
std::uint64_t within_word(const T* values, T low, T span) {
  using Vector [[gnu::vector_size(kVectorBytes)]] = T;
  const __m512i spans = raw(Vector{} + span);
  std::uint64_t bits = 0;
  for (std::size_t bit = 0; bit < 64; bit += kVectorBytes / sizeof(T)) {
    const __m512i gaps = raw(load<Vector>(values + bit) - low);
    if constexpr (sizeof(T) == 1) bits = settled(_mm512_cmple_epu8_mask(gaps, spans));
    if constexpr (sizeof(T) == 2) bits |= std::uint64_t{settled(_mm512_cmple_epu16_mask(gaps, spans))} << bit;
  }
  return bits;
}

struct KeyLanes {
  static constexpr std::uint64_t kFlip = 0;

  static std::size_t count_below(Keys entries, Keys key) {
    return lanes_in(settled(_mm512_cmplt_epu64_mask(raw(entries), raw(key))));
  }

  static Keys insert(Keys entries, Keys key, Keys& carried) {
    const __m512i raised = _mm512_max_epu64(raw(entries), raw(key));
    const __m512i before = _mm512_alignr_epi64(raised, raw(carried), 7);
    carried = reinterpret_cast<Keys>(raised);
    return reinterpret_cast<Keys>(_mm512_min_epu64(raw(entries), before));
  }
};

std::size_t insert_sorted(std::uint64_t* sorted, std::size_t size, const std::uint64_t* keys, std::size_t count) {
  return insert_in_passes<KeyLanes>(sorted, size, keys, count);
}

}  // namespace

constinit const Kernels kAvx512Kernels = vector_kernels("avx512");

}  // namespace favor

#endif  // __x86_64__
