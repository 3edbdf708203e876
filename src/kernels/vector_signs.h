// The kernels on 1-bit codes, for vectors of any width.
#pragma once

#include "kernels/lanes.h"

namespace favor {
namespace {

// Afterwards, byte i of each run of `vectors[j]` is what byte j of that run of `vectors[i]` was.
inline void transpose_runs(Bytes* vectors) {
#pragma GCC unroll 4
  for (std::size_t round = 0; round < 4; ++round) {
    Bytes zipped[16];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      zipped[2 * i] = zip_low(vectors[i], vectors[i + 8]);
      zipped[2 * i + 1] = zip_high(vectors[i], vectors[i + 8]);
    }
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 16; ++i) vectors[i] = zipped[i];
  }
}

// One row for each byte of a vector. The rows are dealt to the bytes so that their sums come out in order.
// `between` is called four times for every 128 dimensions.
template <class Between>
void score_some_sign_rows(const SignRowQuery& query, const std::uint8_t* codes, const std::uint32_t* rows, float* out,
                          Between between) {
  const std::uint8_t* starts[kVectorBytes];
  for (std::size_t i = 0; i < kVectorBytes; ++i) starts[i] = codes + rows[i] * query.row_bytes;
  // Adding pairs of bytes as 16-bit words mixes the odd rows into the even ones; they are taken out at the end.
  Shorts mixed = {};
  Shorts odd = {};
  for (std::size_t at = 0; at < query.size / 8; at += 16) {
    asm("" : "+m"(starts));  // or GCC first copies every address to another place on the stack
    Bytes signs[16];
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 16; ++i) {
      signs[i] = load_runs([&](std::size_t run) { return starts[i % 4 * kLanes + 4 * run + i / 4] + at; });
    }
    transpose_runs(signs);
#pragma GCC unroll 16
    for (std::size_t j = 0; j < 16; ++j) {
      if (j % 4 == 0) between();
      const std::uint8_t* table = query.table + 32 * (at + j);
      const auto found = reinterpret_cast<Shorts>(look_up_low(repeat_run(table), signs[j]) +
                                                  look_up_high(repeat_run(table + 16), signs[j]));
      mixed += found;
      odd += found >> 8U;
    }
  }
  const Words halves[2] = {reinterpret_cast<Words>(mixed - (odd << 8U)), reinterpret_cast<Words>(odd)};
#pragma GCC unroll 4
  for (std::size_t j = 0; j < 4; ++j) {
    const auto sums = reinterpret_cast<Ints>(j < 2 ? halves[j] & 0xffffU : halves[j - 2] >> 16U);
    const LaneFactors factors = gather_factors([&](std::size_t i) { return starts[j * kLanes + i] + query.size / 8; });
    store(out + j * kLanes, scores_less_errors(query.estimator, factors, sums));
  }
}

[[gnu::flatten]] inline void score_sign_rows(const SignRowQuery& given, const std::uint8_t* codes,
                                             const std::uint32_t* rows, std::size_t count, float* out,
                                             UpcomingRows upcoming) {
  static_assert(kSignRowGroup % kVectorBytes == 0);
  const SignRowQuery query = given;
  const auto ask = [&](const std::uint32_t* row) { prefetch_lines(codes + *row * query.row_bytes, query.row_bytes); };
  const std::size_t rows_a_turn = kVectorBytes / (4 * query.size / kCodeUnit) + 1;
  std::uint32_t padded[kVectorBytes];
  float scores[kVectorBytes];
  for (std::size_t at = 0; at < count; at += kVectorBytes) {
    const std::size_t left = count - at;
    const bool whole = left >= kVectorBytes;
    for (std::size_t i = 0; !whole && i < kVectorBytes; ++i) padded[i] = rows[i < left ? at + i : at];
    score_some_sign_rows(query, codes, whole ? rows + at : padded, whole ? out + at : scores,
                         [&] { ask_for(upcoming, rows_a_turn, ask); });
    if (!whole) std::memcpy(out + at, scores, left * sizeof(float));
  }
  ask_for(upcoming, kAllThatIsLeft, ask);
}

[[gnu::flatten]] inline void score_sign_tiles(const SignRowQuery& given, TiledRows stored, std::size_t tile_count,
                                              float* out) {
  const SignRowQuery query = given;
  for (std::size_t first = 0; first < tile_count * kSignBlockRows; first += kSignBlockRows) {
    Ints sums[kSignBlockRows / kLanes];
    sign_sums(query.table, stored.tiles + first * (query.size / 8), 4 * query.size, sums);
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kSignBlockRows; row += kLanes) {
      const LaneFactors factors{load<Floats>(stored.offsets + first + row), load<Floats>(stored.scales + first + row)};
      store(out + first + row, scores_less_errors(query.estimator, factors, sums[row / kLanes]));
    }
  }
}

[[gnu::flatten]] inline std::size_t screen_signs(const SignBlockQuery& given, const std::uint8_t* blocks,
                                                 const std::uint64_t* mask, std::size_t word_count,
                                                 std::uint32_t first_row, std::uint32_t* out, UpcomingBytes upcoming) {
  const SignBlockQuery query = given;
  const std::size_t sign_bytes = query.size * 4;
  const std::size_t block_bytes = sign_bytes + 4 * kSignBlockRows;
  const auto ask = [](const std::uint8_t* line) { prefetch_lines(line, kLineBytes); };
  std::size_t kept = 0;
  for (std::size_t index = 0; index < 2 * word_count; ++index) {
    const auto wanted = static_cast<std::uint32_t>(mask[index / 2] >> (index % 2 * kSignBlockRows));
    if (wanted == 0) continue;
    ask_for<kLineBytes>(upcoming, block_bytes, ask);
    const std::uint8_t* block = blocks + index * block_bytes;
    Ints sums[kSignBlockRows / kLanes];
    sign_sums(query.table, block, sign_bytes, sums);
    const Words rows = counting_from(first_row + index * kSignBlockRows);
#pragma GCC unroll 8
    for (std::uint32_t row = 0; row < kSignBlockRows; row += kLanes) {
      const auto factors = load<Words>(block + sign_bytes + 4 * row);
      const auto offsets = reinterpret_cast<Floats>(factors & 0xffff0000U);
      const auto scales = reinterpret_cast<Floats>(factors << 16U);
      const Floats scores = offsets - scales * (to_floats(sums[row / kLanes]) * query.step + query.shift);
      kept = append(out, kept, below(scores, repeat(query.limit)) & (wanted >> row), rows + row);
    }
  }
  ask_for<kLineBytes>(upcoming, kAllThatIsLeft, ask);
  return kept;
}

}  // namespace
}  // namespace favor
