#include "postings/bit_packing.h"

#include <bit>
#include <functional>
#include <numeric>

#include "kernels/posting_kernels.h"

namespace favor {

std::uint8_t pack_bits(std::span<const std::uint32_t> numbers, std::string& out) {
  const std::size_t width = std::bit_width(std::reduce(numbers.begin(), numbers.end(), 0U, std::bit_or()));
  Word waiting = 0;
  std::size_t bits = 0;
  for (const std::uint32_t number : numbers) {
    waiting |= Word{number} << bits;
    for (bits += width; bits >= 8; bits -= 8, waiting >>= 8U) out.push_back(static_cast<char>(waiting));
  }
  if (bits > 0) out.push_back(static_cast<char>(waiting));
  return static_cast<std::uint8_t>(width);
}

void unpack_bits(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint32_t* out) {
  kernels().postings->unpack(bytes, width, count, out);
}

std::uint64_t unpack_gaps(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint64_t least,
                          std::uint32_t* out) {
  if (width <= kWidestGaps) {
    const auto low_half = static_cast<std::uint32_t>(least);
    kernels().postings->unpack_gaps(bytes, width, count, low_half, out);
    return least + (out[count - 1] - low_half);
  }
  for (std::size_t at = 0; at < count; ++at, ++least) {
    least += unpack_one(bytes, width, at);
    out[at] = static_cast<std::uint32_t>(least);
  }
  return least - 1;
}

}  // namespace favor
