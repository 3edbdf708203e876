// Each kernel as plain loops: the definition that the other files are tested against, and the last resort.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>

#include "kernels/kernels.h"
#include "kernels/posting_kernels.h"
#include "primitives/bits.h"

namespace favor {
namespace {

struct Float16 {
  std::uint16_t bits;
};
struct Bfloat16 {
  std::uint16_t bits;
};

float value_of(float value) { return value; }
float value_of(Bfloat16 value) { return std::bit_cast<float>(std::uint32_t{value.bits} << 16U); }
float value_of(Float16 value) {
  const int exponent = (value.bits >> 10U) & 31;
  const int fraction = value.bits & 1023;
  float size = std::ldexp(static_cast<float>(exponent == 0 ? fraction : 1024 + fraction), std::max(exponent, 1) - 25);
  if (exponent == 31) size = fraction == 0 ? HUGE_VALF : NAN;
  return value.bits >> 15U != 0 ? -size : size;
}

template <class Element>
float element(const void* row, std::size_t index) {
  Element value;
  std::memcpy(&value, static_cast<const std::byte*>(row) + index * sizeof(value), sizeof(value));
  return value_of(value);
}

template <class Left, class Right>
float dot(const void* left, const void* right, std::size_t dim) {
  float sum = 0;
  for (std::size_t i = 0; i < dim; ++i) sum += element<Left>(left, i) * element<Right>(right, i);
  return sum;
}

template <class Element, class Row>
void squared_distances(const float* query, const Row* const* rows, std::size_t count, std::size_t dim, float* out) {
  for (std::size_t row = 0; row < count; ++row) {
    float sum = 0;
    for (std::size_t i = 0; i < dim; ++i) {
      const float difference = query[i] - element<Element>(rows[row], i);
      sum += difference * difference;
    }
    out[row] = sum;
  }
}

template <class Element, class Row>
void dot_products(const float* query, const Row* const* rows, std::size_t count, std::size_t dim, float* out) {
  for (std::size_t row = 0; row < count; ++row) out[row] = dot<float, Element>(query, rows[row], dim);
}

template <class Element, class Row>
void projections(const float* query, const Row* const* rows, std::size_t count, std::size_t dim, float* out) {
  for (std::size_t row = 0; row < count; ++row) {
    out[row] = dot<float, Element>(query, rows[row], dim) / std::sqrt(dot<Element, Element>(rows[row], rows[row], dim));
  }
}

template <class Element>
void widen(const void* row, std::size_t dim, float* out) {
  for (std::size_t i = 0; i < dim; ++i) out[i] = element<Element>(row, i);
}

template <class Element>
constexpr StoredKernels stored_kernels() noexcept {
  return {squared_distances<Element, void>, dot_products<Element, void>, projections<Element, void>, widen<Element>};
}

void differing_bits(const void* query, const void* const* rows, std::size_t count, std::size_t bytes, float* out) {
  for (std::size_t row = 0; row < count; ++row) {
    int bits = 0;
    for (std::size_t at = 0; at < bytes; ++at) {
      bits += std::popcount(static_cast<unsigned>(static_cast<const std::uint8_t*>(query)[at] ^
                                                  static_cast<const std::uint8_t*>(rows[row])[at]));
    }
    out[row] = static_cast<float>(bits);
  }
}

void hadamard(float* values, const float* factors, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) values[i] *= factors[i];
  for (std::size_t half = 1; half < size; half *= 2) {
    for (std::size_t start = 0; start < size; start += 2 * half) {
      for (std::size_t i = start; i < start + half; ++i) {
        const float sum = values[i] + values[i + half];
        values[i + half] = values[i] - values[i + half];
        values[i] = sum;
      }
    }
  }
}

void round_to_bytes(const float* values, std::size_t size, float scale, std::int8_t* out) {
  for (std::size_t i = 0; i < size; ++i) out[i] = static_cast<std::int8_t>(std::lrint(values[i] * scale));
}

void sign_table(const float* values, std::size_t size, float scale, float middle, std::uint8_t* table) {
  for (std::size_t group = 0; group < size / 4; ++group) {
    for (unsigned signs = 0; signs < 16; ++signs) {
      float sum = middle;
      for (unsigned bit = 0; bit < 4; ++bit) {
        sum += values[4 * group + bit] * (((signs >> bit) & 1U) != 0 ? scale : -scale);
      }
      table[16 * group + signs] = static_cast<std::uint8_t>(std::lrint(sum));
    }
  }
}

struct Estimate {
  float score, error;
};

// One copy of the code, so that no two kernels fuse its multiplications differently.
[[gnu::noinline]] Estimate estimate(const Estimator& from, RowFactors row, int sum) {
  const float score = from.base + row.offset - row.scale * (static_cast<float>(sum) * from.step + from.shift);
  return {score, row.scale * std::sqrt(from.variance_slope * std::max(score, 0.0F) + from.variance_floor)};
}

std::size_t score_nibbles(const NibbleQuery& query, NibbleRows stored, const std::uint32_t* rows, std::size_t count,
                          float limit, ScoredRows out, UpcomingRows /*upcoming*/) {
  constexpr std::size_t kHalf = kCodeUnit / 2;
  std::size_t kept = 0;
  for (std::size_t at = 0; at < count; ++at) {
    const std::uint32_t row = rows[at];
    const std::uint8_t* code = stored.codes + row * (query.size / 2);
    int product = 0;
    for (std::size_t unit = 0; unit < query.size; unit += kCodeUnit, code += kHalf) {
      for (std::size_t i = 0; i < kHalf; ++i) {
        product += query.bytes[unit + i] * (code[i] % 16) + query.bytes[unit + kHalf + i] * (code[i] / 16);
      }
    }
    const auto [score, error] = estimate(query.estimator, stored.factors[row], product);
    out.rows[kept] = row;
    out.scores[kept] = score;
    out.errors[kept] = error;
    kept += score - error <= limit ? 1 : 0;
  }
  return kept;
}

void byte_products(const std::int8_t* query, const std::uint8_t* levels, std::size_t size, const std::uint32_t* rows,
                   std::size_t count, std::int32_t* out) {
  for (std::size_t at = 0; at < count; ++at) {
    int product = 0;
    for (std::size_t i = 0; i < size; ++i) product += query[i] * levels[rows[at] * size + i];
    out[at] = product;
  }
}

void lowest_scores(const QueryTile& queries, NibbleRows stored, std::size_t count, float* out) {
  for (std::size_t query = 0; query < kTileRows; ++query) {
    out[query] = __builtin_inff();
    for (std::size_t row = 0; row < count; ++row) {
      int product = 0;
      for (std::size_t i = 0; i < queries.size; ++i) {
        const unsigned both = stored.codes[(row * queries.size + i / kCodeUnit * kCodeUnit) / 2 + i % (kCodeUnit / 2)];
        const auto level = static_cast<int>(i % kCodeUnit < kCodeUnit / 2 ? both & 15U : both >> 4U);
        product += level * queries.bytes[(i / 4 * kTileRows + query) * 4 + i % 4];
      }
      const auto [offset, scale] = stored.factors[row];
      const float score = offset - scale * (static_cast<float>(product) * queries.steps[query] + queries.shifts[query]);
      if (score < out[query]) out[query] = score;
    }
  }
}

int tile_product(const std::int8_t* bytes, const std::uint8_t* tiles, std::size_t size, std::size_t row) {
  const std::uint8_t* levels = tiles + row / kTileRows * kTileRows * size + row % kTileRows * 4;
  int product = 0;
  for (std::size_t i = 0; i < size; i += 4, levels += 4 * kTileRows) {
    for (std::size_t j = 0; j < 4; ++j) product += bytes[i + j] * levels[j];
  }
  return product;
}

void score_tiles(const TileQuery& query, const std::uint8_t* tiles, const float* offsets, const float* scales,
                 std::size_t tile_count, float* out) {
  for (std::size_t row = 0; row < tile_count * kTileRows; ++row) {
    const int product = tile_product(query.bytes, tiles, query.size, row);
    out[row] = query.base + offsets[row] - scales[row] * (static_cast<float>(product) * query.step + query.shift);
  }
}

std::size_t near_pairs(const PairedRow* rows, std::size_t size, TiledRows stored, const float* limits,
                       std::size_t tile_count, std::uint32_t* pairs, float* scores) {
  std::size_t kept = 0;
  for (std::size_t pair = 0; pair < tile_count * kTileRows * kPairedRows; ++pair) {
    const PairedRow& own = rows[pair % kPairedRows];
    const std::size_t row = pair / kPairedRows;
    const auto product = static_cast<float>(tile_product(own.bytes, stored.tiles, size, row) + own.correction);
    scores[kept] = (own.offset + stored.offsets[row]) - (own.scale * stored.scales[row]) * product;
    pairs[kept] = static_cast<std::uint32_t>(pair);
    if (scores[kept] < own.limit || scores[kept] < limits[row]) ++kept;
  }
  return kept;
}

void score_nibble_tiles(const NibbleQuery& query, TiledRows stored, std::size_t tile_count, float* out) {
  for (std::size_t row = 0; row < tile_count * kTileRows; ++row) {
    const std::uint8_t* code = stored.tiles + row / kTileRows * kTileRows * (query.size / 2) + row % kTileRows * 4;
    int product = 0;
    for (std::size_t at = 0; at < query.size / 2; ++at) {
      const std::uint8_t both = code[at / 4 * 4 * kTileRows + at % 4];
      const std::int8_t* low = query.bytes + at / 64 * kCodeUnit + at % 64;
      product += low[0] * (both % 16) + low[64] * (both / 16);
    }
    const auto [score, error] = estimate(query.estimator, {stored.offsets[row], stored.scales[row]}, product);
    out[row] = score - error;
  }
}

int sign_sum(const std::uint8_t* table, const std::uint8_t* block, std::size_t size, std::size_t lane) {
  int sum = 0;
  for (std::size_t at = 0; at < 4 * size; at += 16) {
    sum += table[at + (lane < 16 ? block[at + lane] % 16 : block[at + lane - 16] / 16)];
  }
  return sum;
}

void score_sign_tiles(const SignRowQuery& query, TiledRows stored, std::size_t tile_count, float* out) {
  for (std::size_t row = 0; row < tile_count * kSignBlockRows; ++row) {
    const std::uint8_t* block = stored.tiles + row / kSignBlockRows * 4 * query.size;
    const int sum = sign_sum(query.table, block, query.size, row % kSignBlockRows);
    const auto [score, error] = estimate(query.estimator, {stored.offsets[row], stored.scales[row]}, sum);
    out[row] = score - error;
  }
}

void score_sign_rows(const SignRowQuery& query, const std::uint8_t* codes, const std::uint32_t* rows, std::size_t count,
                     float* out, UpcomingRows /*upcoming*/) {
  for (std::size_t at = 0; at < count; ++at) {
    const std::uint8_t* signs = codes + rows[at] * query.row_bytes;
    int sum = 0;
    for (std::size_t i = 0; i < query.size / 8; ++i) {
      sum += query.table[32 * i + signs[i] % 16] + query.table[32 * i + 16 + signs[i] / 16];
    }
    RowFactors factors{};
    std::memcpy(&factors, signs + query.size / 8, sizeof(factors));
    const auto [score, error] = estimate(query.estimator, factors, sum);
    out[at] = score - error;
  }
}

std::size_t screen_signs(const SignBlockQuery& query, const std::uint8_t* blocks, const std::uint64_t* mask,
                         std::size_t word_count, std::uint32_t first_row, std::uint32_t* out,
                         UpcomingBytes /*upcoming*/) {
  const std::size_t sign_bytes = query.size * 4;
  std::size_t kept = 0;
  for_each_bit(mask, word_count, [&](std::size_t row) {
    const std::uint8_t* block = blocks + row / kSignBlockRows * (sign_bytes + 4 * kSignBlockRows);
    const std::size_t lane = row % kSignBlockRows;
    const int sum = sign_sum(query.table, block, query.size, lane);
    std::uint32_t factors = 0;
    std::memcpy(&factors, block + sign_bytes + 4 * lane, 4);
    const auto offset = std::bit_cast<float>(factors & 0xffff0000U);
    const auto scale = std::bit_cast<float>(factors << 16U);
    out[kept] = first_row + static_cast<std::uint32_t>(row);
    kept += offset - scale * (static_cast<float>(sum) * query.step + query.shift) < query.limit ? 1 : 0;
  });
  return kept;
}

Extremes extremes(const float* values, std::size_t count) {
  Extremes found{std::numeric_limits<float>::infinity(), -std::numeric_limits<float>::infinity()};
  for (std::size_t i = 0; i < count; ++i) {
    found = {std::min(found.lowest, values[i]), std::max(found.highest, values[i])};
  }
  return found;
}

void minima(const float* values, std::size_t height, std::size_t width, float* out) {
  std::fill_n(out, width, std::numeric_limits<float>::infinity());
  for (std::size_t i = 0; i < height * width; ++i) out[i % width] = std::min(out[i % width], values[i]);
}

std::size_t count_up_to(const float* values, std::size_t count, float limit) {
  return static_cast<std::size_t>(std::count_if(values, values + count, [&](float value) { return value <= limit; }));
}

std::size_t select_between(const float* values, std::size_t count, float above, float limit, std::uint32_t* out) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (values[i] > above && values[i] <= limit) out[kept++] = static_cast<std::uint32_t>(i);
  }
  return kept;
}

std::size_t expand_bits(const std::uint64_t* words, const std::uint32_t* numbers, std::size_t word_count,
                        std::uint32_t* out, std::uint32_t* ends) {
  std::uint32_t kept = 0;
  for (std::size_t at = 0; at < word_count; ++at) {
    for_each_bit(&words[at], 1,
                 [&](std::size_t bit) { out[kept++] = static_cast<std::uint32_t>(numbers[at] * kWordBits + bit); });
    ends[at] = kept;
  }
  return kept;
}

template <class T>
void within(const T* values, const std::uint32_t* words, std::size_t word_count, T low, T span, std::uint64_t* out) {
  for (std::size_t at = 0; at < word_count; ++at) {
    Word bits = 0;
    for (std::size_t bit = 0; bit < kWordBits; ++bit) {
      bits |= Word{static_cast<T>(values[words[at] * kWordBits + bit] - low) <= span} << bit;
    }
    out[at] |= bits;
  }
}

bool narrow16(const std::uint16_t* values, const std::uint32_t* words, std::size_t word_count, ShortRange outer,
              ShortRange inner, std::uint64_t* live, std::uint64_t* undecided) {
  Word any = 0;
  for (std::size_t at = 0; at < word_count; ++at) {
    Word reached = 0;
    Word sure = 0;
    within(values, &words[at], 1, outer.low, outer.span, &reached);
    within(values, &words[at], 1, inner.low, inner.span, &sure);
    any |= undecided[at] = live[at] & reached & ~sure;
    live[at] &= reached & sure;
  }
  return any != 0;
}

void sort_few(const std::uint64_t* keys, std::size_t count, std::uint64_t* out) {
  std::memmove(out, keys, count * sizeof(*keys));
  std::sort(out, out + count);
}

std::size_t insert_sorted(std::uint64_t* sorted, std::size_t size, const std::uint64_t* keys, std::size_t count) {
  std::size_t unmoved = size;
  for (std::size_t i = 0; i < count; ++i) {
    std::uint64_t* place = std::lower_bound(sorted, sorted + size, keys[i]);
    if (place == sorted + size) continue;
    std::copy_backward(place, sorted + size - 1, sorted + size);
    *place = keys[i];
    unmoved = std::min(unmoved, static_cast<std::size_t>(place - sorted));
  }
  return unmoved;
}

}  // namespace

const Kernels kScalarKernels = {
    .name = "scalar",
    .squared_distances = squared_distances<float, float>,
    .dot_products = dot_products<float, float>,
    .projections = projections<float, float>,
    .float32 = stored_kernels<float>(),
    .float16 = stored_kernels<Float16>(),
    .bfloat16 = stored_kernels<Bfloat16>(),
    .int8 = stored_kernels<std::int8_t>(),
    .uint8 = stored_kernels<std::uint8_t>(),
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
    .postings = &kScalarPostingKernels,
};

}  // namespace favor
