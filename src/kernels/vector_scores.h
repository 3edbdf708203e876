// The kernels that score stored vectors exactly, for vectors of any width.
#pragma once

#include "kernels/lanes.h"

namespace favor {
namespace {

// The stored types. Each reads kLanes of its elements as floats.
struct Float32 {
  static constexpr std::size_t kBytes = 4;
  static Floats read(const void* values) { return load<Floats>(values); }
};
struct Float16 {
  static constexpr std::size_t kBytes = 2;
  static Floats read(const void* values) { return load_halves(values); }
};
struct Bfloat16 {
  static constexpr std::size_t kBytes = 2;
  static Floats read(const void* values) { return reinterpret_cast<Floats>(load_shorts(values) << 16U); }
};
struct Int8 {
  static constexpr std::size_t kBytes = 1;
  static Floats read(const void* values) { return to_floats(load_signed_bytes(values)); }
};
struct Uint8 {
  static constexpr std::size_t kBytes = 1;
  static Floats read(const void* values) { return to_floats(load_unsigned_bytes(values)); }
};

template <class Type>
const std::uint8_t* element(const void* values, std::size_t index) {
  return static_cast<const std::uint8_t*>(values) + index * Type::kBytes;
}

// As `load_first`.
template <class Type>
Floats read_first(Type /*type*/, const void* values, std::size_t count) {
  Bytes held = {};
  std::memcpy(&held, values, count * Type::kBytes);
  return Type::read(&held);
}
inline Floats read_first(Float32 /*type*/, const void* values, std::size_t count) {
  return load_first(static_cast<const float*>(values), count);
}

enum class FloatSum : std::uint8_t { kSquaredDistance, kDot, kProjection };

// Up to four rows share the loads of the query.
template <FloatSum Sum, class Type, std::size_t Rows, class Row>
FourFloats some_float_sums(const float* query, const Row* const* rows, std::size_t dim) {
  // Two sums for each row cover the latency of the multiply-add. A projection has two already.
  Floats first[4] = {};
  Floats second[4] = {};
  const auto add = [&]([[maybe_unused]] Floats* sums, auto read) {
    const Floats wanted = read(Float32(), query);
#pragma GCC unroll 4
    for (std::size_t j = 0; j < Rows; ++j) {
      const Floats row = read(Type(), rows[j]);
      if constexpr (Sum == FloatSum::kProjection) {
        first[j] = multiply_add(wanted, row, first[j]);
        second[j] = multiply_add(row, row, second[j]);
      } else if constexpr (Sum == FloatSum::kDot) {
        sums[j] = multiply_add(wanted, row, sums[j]);
      } else {
        sums[j] = multiply_add(wanted - row, wanted - row, sums[j]);
      }
    }
  };
  const auto from = [](std::size_t i) {
    return [i]<class T>(T, const void* values) { return T::read(element<T>(values, i)); };
  };
  std::size_t i = 0;
  for (; i + 2 * kLanes <= dim; i += 2 * kLanes) {
    add(first, from(i));
    add(second, from(i + kLanes));
  }
  if (i + kLanes <= dim) {
    add(first, from(i));
    i += kLanes;
  }
  if (i < dim)
    add(second, [&]<class T>(T type, const void* values) { return read_first(type, element<T>(values, i), dim - i); });

  if constexpr (Sum == FloatSum::kProjection) {
    FourFloats lengths = totals(second);
    for (std::size_t j = 0; j < 4; ++j) lengths[j] = j < Rows ? __builtin_sqrtf(lengths[j]) : 1;
    return totals(first) / lengths;
  }
#pragma GCC unroll 4
  for (std::size_t j = 0; j < Rows; ++j) first[j] += second[j];
  return totals(first);
}

template <FloatSum Sum, class Type, class Row>
[[gnu::flatten]] void float_sums(const float* query, const Row* const* rows, std::size_t count, std::size_t dim,
                                 float* out) {
  std::size_t at = 0;
  for (; at + 4 <= count; at += 4) store(out + at, some_float_sums<Sum, Type, 4>(query, rows + at, dim));
  for (; at < count; ++at) out[at] = some_float_sums<Sum, Type, 1>(query, rows + at, dim)[0];
}

template <class Type>
void widen(const void* row, std::size_t dim, float* out) {
  std::size_t i = 0;
  for (; i + kLanes <= dim; i += kLanes) store(out + i, Type::read(element<Type>(row, i)));
  if (i == dim) return;
  const Floats last = read_first(Type(), element<Type>(row, i), dim - i);
  std::memcpy(out + i, &last, (dim - i) * sizeof(float));
}

template <class Type>
constexpr StoredKernels stored_kernels() {
  return {float_sums<FloatSum::kSquaredDistance, Type, void>, float_sums<FloatSum::kDot, Type, void>,
          float_sums<FloatSum::kProjection, Type, void>, widen<Type>};
}

inline void differing_bits(const void* query, const void* const* rows, std::size_t count, std::size_t bytes,
                           float* out) {
  static constexpr std::uint8_t kBitsInNibble[] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
  const Bytes table = repeat_run(kBitsInNibble);
  for (std::size_t row = 0; row < count; ++row) {
    const auto difference = [&]<class Piece>(Piece /*type*/, std::size_t at) -> Piece {
      return load<Piece>(element<Uint8>(query, at)) ^ load<Piece>(element<Uint8>(rows[row], at));
    };
    int bits = 0;
    std::size_t at = 0;
    if (bytes >= kVectorBytes) {
      Ints sums = {};
      for (; at + kVectorBytes <= bytes; at += kVectorBytes) {
        const Bytes differing = difference(Bytes{}, at);
        sums = add_byte_products(sums, look_up_low(table, differing) + look_up_high(table, differing), Bytes{} + 1);
      }
      for (std::size_t lane = 0; lane < kLanes; ++lane) bits += sums[lane];
    }
    for (; at + sizeof(std::uint64_t) <= bytes; at += sizeof(std::uint64_t)) {
      bits += __builtin_popcountll(difference(std::uint64_t{}, at));
    }
    for (; at < bytes; ++at) bits += __builtin_popcount(difference(std::uint8_t{}, at));
    out[row] = static_cast<float>(bits);
  }
}

}  // namespace
}  // namespace favor
