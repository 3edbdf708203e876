// The kernels of posting_kernels.h as plain loops, which define them.
#include <algorithm>
#include <cstring>
#include <utility>

#include "kernels/posting_kernels.h"

namespace favor {
namespace {

void unpack(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint32_t* out) {
  for (std::size_t at = 0; at < count; ++at) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes + at * width / 8, sizeof(word));
    out[at] = static_cast<std::uint32_t>((word >> (at * width % 8)) & ((std::uint64_t{1} << width) - 1));
  }
}

void unpack_gaps(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint32_t least,
                 std::uint32_t* out) {
  unpack(bytes, width, count, out);
  for (std::size_t at = 0; at < count; ++at, ++least) out[at] = least += out[at];
}

void score_counts(CountScoring scoring, const std::uint32_t* values, const std::int32_t* lengths, std::size_t count,
                  float* out) {
  for (std::size_t at = 0; at < count; ++at) {
    const float own = static_cast<float>(static_cast<std::int32_t>(values[at] & INT32_MAX)) + 1;
    out[at] = scoring.factor * (own / (own + scoring.fixed + scoring.per_word * static_cast<float>(lengths[at])));
  }
}

std::size_t select_length(const std::int32_t* lengths, std::size_t count, std::int32_t length, std::uint32_t* out) {
  std::size_t kept = 0;
  for (std::uint32_t at = 0; at < count; ++at) {
    if (lengths[at] == length) out[kept++] = at;
  }
  return kept;
}

void negated_maxima(const double* sums, std::size_t count, std::size_t width, float* out) {
  for (std::size_t first = 0; first < count; first += width) {
    for (std::size_t at = 0; at < std::min(width, count - first); ++at)
      out[at] = std::min(out[at], -static_cast<float>(sums[first + at]));
  }
}

std::size_t take_sums(double* sums, std::size_t count, float least, std::uint32_t* positions, double* taken) {
  std::size_t kept = 0;
  for (std::uint32_t at = 0; at < count; ++at) {
    positions[kept] = at;
    taken[kept] = std::exchange(sums[at], -0.0);
    kept += static_cast<float>(taken[kept]) >= least ? 1 : 0;
  }
  return kept;
}

}  // namespace

const PostingKernels kScalarPostingKernels = {
    .unpack = unpack,
    .unpack_gaps = unpack_gaps,
    .score_counts = score_counts,
    .select_length = select_length,
    .negated_maxima = negated_maxima,
    .take_sums = take_sums,
};

}  // namespace favor
