// The kernels on floats, for vectors of any width.
#pragma once

#include "kernels/lanes.h"

namespace favor {
namespace {

inline void butterfly(Floats& low, Floats& high) {
  const Floats sum = low + high;
  high = low - high;
  low = sum;
}

[[gnu::flatten]] inline void hadamard(float* values, const float* factors, std::size_t size) {
  constexpr std::size_t kHeld = 8;  // vectors whose steps are all taken in registers
  for (std::size_t i = 0; i < size; i += kHeld * kLanes) {
    Floats held[kHeld];
#pragma GCC unroll 8
    for (std::size_t j = 0; j < kHeld; ++j) {
      held[j] = butterflies(load<Floats>(values + i + j * kLanes) * load<Floats>(factors + i + j * kLanes));
    }
#pragma GCC unroll 3
    for (std::size_t step = 0; step < 3; ++step) {
#pragma GCC unroll 8
      for (std::size_t j = 0; j < kHeld; ++j) {
        if ((j >> step) % 2 == 0) butterfly(held[j], held[j + (1U << step)]);
      }
    }
#pragma GCC unroll 8
    for (std::size_t j = 0; j < kHeld; ++j) store(values + i + j * kLanes, held[j]);
  }
  for (std::size_t half = kHeld * kLanes; half < size; half *= 2) {
    for (std::size_t start = 0; start < size; start += 2 * half) {
      for (std::size_t i = start; i < start + half; i += kLanes) {
        auto low = load<Floats>(values + i);
        auto high = load<Floats>(values + i + half);
        butterfly(low, high);
        store(values + i, low);
        store(values + i + half, high);
      }
    }
  }
}

inline void round_to_bytes(const float* values, std::size_t size, float scale, std::int8_t* out) {
  for (std::size_t i = 0; i < size; i += 4 * kLanes) {
    Floats scaled[4];
    for (std::size_t j = 0; j < 4; ++j) scaled[j] = load<Floats>(values + i + j * kLanes) * scale;
    store_rounded(scaled, out + i);
  }
}

inline void sign_table(const float* values, std::size_t size, float scale, float middle, std::uint8_t* table) {
  for (std::size_t i = 0; i < size; i += kLanes) {
    Floats sums[4];
#pragma GCC unroll 4
    for (std::size_t j = 0; j < 4; ++j) {
      const float* group = values + i + j * kLanes / 16 * 4;
      const Words signs = counting_from(j * kLanes % 16);
      sums[j] = repeat(middle);
#pragma GCC unroll 4
      for (unsigned bit = 0; bit < 4; ++bit) {
        const Floats signed_scale = (signs & (1U << bit)) != 0 ? repeat(scale) : repeat(-scale);
        sums[j] = multiply_add(repeat(group[bit]), signed_scale, sums[j]);
      }
    }
    store_rounded(sums, table + 4 * i);
  }
}

// Calls `visit` on each vector of `values`, with NaNs past their end.
template <class Visit>
void for_each_vector(const float* values, std::size_t count, Visit visit) {
  std::size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) visit(load<Floats>(values + i));
  if (i == count) return;
  const auto left = static_cast<std::uint32_t>(count - i);
  visit(counting_from(0) < left ? load_first(values + i, left) : repeat(__builtin_nanf("")));
}

struct LaneExtremes {
  Floats lowest = repeat(__builtin_inff());
  Floats highest = repeat(-__builtin_inff());

  void widen(Floats low, Floats high) {
    lowest = lower(low, lowest);
    highest = higher(high, highest);
  }
};

[[gnu::flatten]] inline Extremes extremes(const float* values, std::size_t count) {
  LaneExtremes parts[4];
  std::size_t i = 0;
  for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
#pragma GCC unroll 4
    for (std::size_t j = 0; j < 4; ++j) {
      const auto some = load<Floats>(values + i + j * kLanes);
      parts[j].widen(some, some);
    }
  }
  LaneExtremes all;
  for_each_vector(values + i, count - i, [&](Floats some) { all.widen(some, some); });
#pragma GCC unroll 4
  for (const LaneExtremes& part : parts) all.widen(part.lowest, part.highest);
  Extremes found{all.lowest[0], all.highest[0]};
  for (std::size_t lane = 1; lane < kLanes; ++lane) {
    found.lowest = all.lowest[lane] < found.lowest ? all.lowest[lane] : found.lowest;
    found.highest = all.highest[lane] > found.highest ? all.highest[lane] : found.highest;
  }
  return found;
}

[[gnu::flatten]] inline void minima(const float* values, std::size_t height, std::size_t width, float* out) {
  for (std::size_t column = 0; column < width; column += 4 * kLanes) {
    Floats lowest[4];
    for (Floats& some : lowest) some = repeat(__builtin_inff());
    for (std::size_t line = 0; line < height; ++line) {
#pragma GCC unroll 4
      for (std::size_t j = 0; j < 4; ++j) {
        lowest[j] = lower(load<Floats>(values + line * width + column + j * kLanes), lowest[j]);
      }
    }
    for (std::size_t j = 0; j < 4; ++j) store(out + column + j * kLanes, lowest[j]);
  }
}

[[gnu::flatten]] inline std::size_t count_up_to(const float* values, std::size_t count, float limit) {
  Ints counts[2] = {};
  const auto add = [&](Ints& sum, Floats some) { sum = some <= limit ? sum + 1 : sum; };
  std::size_t i = 0;
  for (; i + 2 * kLanes <= count; i += 2 * kLanes) {
    for (std::size_t j = 0; j < 2; ++j) add(counts[j], load<Floats>(values + i + j * kLanes));
  }
  for_each_vector(values + i, count - i, [&](Floats some) { add(counts[0], some); });
  const Ints four[4] = {counts[0] + counts[1]};
  const Ints folded[kLanes / 4] = {fold_rows(four)};
  return static_cast<std::uint32_t>(finish_rows(folded)[0]);
}

inline std::size_t select_between(const float* values, std::size_t count, float above, float limit,
                                  std::uint32_t* out) {
  std::size_t kept = 0;
  Words positions = counting_from(0);
  for_each_vector(values, count, [&](Floats some) {
    kept = append(out, kept, below(repeat(above), some) & at_most(some, repeat(limit)), positions);
    positions += std::uint32_t{kLanes};
  });
  return kept;
}

}  // namespace
}  // namespace favor
