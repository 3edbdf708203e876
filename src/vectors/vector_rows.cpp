#include "vectors/vector_rows.h"

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>

namespace favor {
namespace {

// Drops the lowest `bits`, to the nearest and ties to even.
std::uint32_t rounded_off(std::uint32_t value, unsigned bits) {
  return (value + (1U << (bits - 1)) - 1 + ((value >> bits) & 1U)) >> bits;
}

std::optional<std::uint16_t> to_float16(float value) {
  constexpr float kOverflow = 65520;
  constexpr float kLeastNormal = 0x1p-14F;
  constexpr std::uint32_t kBiasDifference = (127U - 15U) << 23U;
  const float size = std::abs(value);
  if (size >= kOverflow) return std::nullopt;
  const std::uint32_t sign = std::signbit(value) ? 0x8000 : 0;
  if (size < kLeastNormal) return sign | static_cast<std::uint32_t>(std::lrint(size * 0x1p24F));
  return sign | rounded_off(std::bit_cast<std::uint32_t>(size) - kBiasDifference, 13);
}

std::optional<std::uint16_t> to_bfloat16(float value) { return rounded_off(std::bit_cast<std::uint32_t>(value), 16); }

template <class Integer>
std::optional<Integer> to_integer(float value) {
  if (value < std::numeric_limits<Integer>::min() || value > std::numeric_limits<Integer>::max()) return std::nullopt;
  const auto whole = static_cast<Integer>(value);
  return static_cast<float>(whole) == value ? std::optional(whole) : std::nullopt;
}

template <auto Convert>
std::optional<std::size_t> narrow_each(const float* floats, std::size_t dim, std::byte* out) {
  for (std::size_t at = 0; at < dim; ++at) {
    const auto narrowed = Convert(floats[at]);
    if (!narrowed) return at;
    std::memcpy(out + at * sizeof(*narrowed), &*narrowed, sizeof(*narrowed));
  }
  return std::nullopt;
}

}  // namespace

const StoredKernels& kernels_for(VectorType type) {
  const Kernels& all = kernels();
  switch (type) {
    case VectorType::kFloat32:
      return all.float32;
    case VectorType::kFloat16:
      return all.float16;
    case VectorType::kBfloat16:
      return all.bfloat16;
    case VectorType::kInt8:
      return all.int8;
    default:
      return all.uint8;
  }
}

void widen(VectorShape shape, const void* vector, float* out) {
  if (shape.type != VectorType::kBit) {
    kernels_for(shape.type).widen(vector, shape.dim, out);
    return;
  }
  const auto* bytes = static_cast<const std::uint8_t*>(vector);
  for (std::size_t bit = 0; bit < shape.dim; ++bit) out[bit] = static_cast<float>((bytes[bit / 8] >> (bit % 8)) & 1U);
}

std::optional<std::size_t> narrow(VectorShape shape, const float* floats, std::byte* out) {
  switch (shape.type) {
    case VectorType::kFloat32:
      std::memcpy(out, floats, shape.bytes());
      break;
    case VectorType::kFloat16:
      return narrow_each<to_float16>(floats, shape.dim, out);
    case VectorType::kBfloat16:
      return narrow_each<to_bfloat16>(floats, shape.dim, out);
    case VectorType::kInt8:
      return narrow_each<to_integer<std::int8_t>>(floats, shape.dim, out);
    case VectorType::kUint8:
      return narrow_each<to_integer<std::uint8_t>>(floats, shape.dim, out);
    case VectorType::kBit:
      std::fill_n(out, shape.bytes(), std::byte{0});
      for (std::size_t bit = 0; bit < shape.dim; ++bit) {
        out[bit / 8] |= static_cast<std::byte>((floats[bit] != 0 ? 1U : 0U) << (bit % 8));
      }
  }
  return std::nullopt;
}

}  // namespace favor
