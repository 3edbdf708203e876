#include "postings/bit_packing.h"

#include <array>
#include <bit>
#include <functional>
#include <numeric>
#include <utility>

namespace favor {
namespace {

// With the width known, every shift and offset within a group is a constant.
template <std::size_t Width>
struct Unpacker {
  static void numbers(const std::uint8_t* __restrict bytes, std::size_t count, std::uint32_t* __restrict out) {
    for (const std::uint32_t* end = out + count; out < end; out += kPackingGroup, bytes += Width) {
#pragma GCC unroll 8
      for (std::size_t at = 0; at < kPackingGroup; ++at) out[at] = unpack_one(bytes, Width, at);
    }
  }

  static std::uint64_t gaps(const std::uint8_t* __restrict bytes, std::size_t count, std::uint64_t least,
                            std::uint32_t* __restrict out) {
    std::uint64_t last = least - 1;
    for (; count >= kPackingGroup; count -= kPackingGroup, out += kPackingGroup, bytes += Width) {
#pragma GCC unroll 8
      for (std::size_t at = 0; at < kPackingGroup; ++at) {
        last += unpack_one(bytes, Width, at);
        out[at] = static_cast<std::uint32_t>(last + at + 1);
      }
      last += kPackingGroup;
    }
    for (std::size_t at = 0; at < count; ++at) {
      last += std::uint64_t{unpack_one(bytes, Width, at)} + 1;
      out[at] = static_cast<std::uint32_t>(last);
    }
    return last;
  }
};

template <std::size_t... Width>
constexpr auto unpackers(std::index_sequence<Width...> /*widths*/) {
  return std::array{std::pair{&Unpacker<Width>::numbers, &Unpacker<Width>::gaps}...};
}
constexpr auto kUnpackers = unpackers(std::make_index_sequence<kWidestPacking + 1>());

}  // namespace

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
  kUnpackers[width].first(bytes, count, out);
}

std::uint64_t unpack_gaps(const std::uint8_t* bytes, std::size_t width, std::size_t count, std::uint64_t least,
                          std::uint32_t* out) {
  return kUnpackers[width].second(bytes, count, least, out);
}

}  // namespace favor
