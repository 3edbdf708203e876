// The kernels that unpack postings, score them and sift their sums. What kernels.h says of its table holds here too.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/kernels.h"

namespace favor {

// 128 gaps of this width add up to less than 2^32.
inline constexpr std::size_t kWidestGaps = 24;

// score = factor * count / (count + fixed + per_word * length), where the count is a posting's value plus one.
struct CountScoring {
  float factor, fixed, per_word;
};

struct PostingKernels {
  // `count` numbers of `width` bits, at most 32, lie end to end, the first in the lowest bits. A cache line past them
  // may be read. These four read and write their other lists up to the next multiple of kKernelSlack.
  void (*unpack)(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint32_t* out);
  // Each number, of up to kWidestGaps bits, is how many were skipped on the way up from `least`.
  void (*unpack_gaps)(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint32_t least,
                      std::uint32_t* out);
  // A value's highest bit is ignored. A posting's score does not depend on its place.
  void (*score_counts)(CountScoring scoring, const std::uint32_t* values, const std::int32_t* lengths,
                       std::size_t count, float* out);
  // Lists the positions, in order, of the lengths that are `length`. Returns how many.
  std::size_t (*select_length)(const std::int32_t* lengths, std::size_t count, std::int32_t length, std::uint32_t* out);

  // Lowers out[i % width] to -sums[i], as a float. `width` is a multiple of kKernelSlack.
  void (*negated_maxima)(const double* sums, std::size_t count, std::size_t width, float* out);
  // Lists, in order, the sums that as floats are at least `least`, and their positions. Returns how many. It leaves -0
  // in place of all the sums, of which there is a multiple of kKernelSlack.
  std::size_t (*take_sums)(double* sums, std::size_t count, float least, std::uint32_t* positions, double* taken);
};

extern const PostingKernels kScalarPostingKernels;

}  // namespace favor
