// Sorting and selecting by score, made of the kernels.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace favor {

// Writes distinct keys of base/ordered_key.h to `out` in rising order. When their scores are spread about evenly, as
// those of a query's nearest rows or cells are, this is several times faster than comparing them.
void sort_keys(std::span<const std::uint64_t> keys, std::uint64_t* out);

// A limit that `wanted` of the scores are within, or a few more. It passes over NaNs, and their order plays no part.
float limit_for_lowest(std::span<const float> scores, std::size_t wanted);

// The position of the first of the lowest scores. `scores` is not empty.
std::size_t lowest_of(std::span<const float> scores);

}  // namespace favor
