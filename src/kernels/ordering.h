// Sorting and selecting by score, made of the kernels.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "kernels/kernels.h"

namespace favor {

// Writes distinct keys of primitives/ordered_key.h to `out` in rising order. When their scores are spread about evenly,
// as those of a query's nearest rows or cells are, this is several times faster than comparing them.
void sort_keys(std::span<const std::uint64_t> keys, std::uint64_t* out);

// As the kernel `insert_sorted`. That passes over every entry, which is quickest only for a short array.
std::size_t merge_into_long(std::span<std::uint64_t> sorted, std::span<const std::uint64_t> keys);
inline std::size_t insert_keys(std::span<std::uint64_t> sorted, std::span<const std::uint64_t> keys) {
  constexpr std::size_t kLongFrom = 160;
  return sorted.size() < kLongFrom ? kernels().insert_sorted(sorted.data(), sorted.size(), keys.data(), keys.size())
                                   : merge_into_long(sorted, keys);
}

// A limit that `wanted` of the scores are within, or a few more. It passes over NaNs, and their order plays no part.
float limit_for_lowest(std::span<const float> scores, std::size_t wanted);

// The position of the first of the lowest scores. `scores` is not empty.
std::size_t lowest_of(std::span<const float> scores);

}  // namespace favor
