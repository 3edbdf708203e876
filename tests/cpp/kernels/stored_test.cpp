// The kernels on narrow types and on bits, against the numbers that their bytes stand for.
#include <bit>
#include <cmath>
#include <cstring>

#include "kernels/fixture.h"

namespace favor {
namespace {

using StoredTypes = KernelTest;
INSTANTIATE_TEST_SUITE_P(Each, StoredTypes, testing::ValuesIn(every_table()), table_name);

struct Type {
  const char* name;
  StoredKernels Kernels::* kernels;
  std::size_t bytes;
  double (*value_of)(std::uint32_t bits);
};

// With this many bits of fraction, and the rest but the sign for the exponent.
template <int Fraction>
double float_of(std::uint32_t bits) {
  const int bias = (1 << (14 - Fraction)) - 1;
  const int exponent = static_cast<int>((bits & 0x7FFFU) >> Fraction);
  const double fraction = (bits % (1U << Fraction)) / std::pow(2, Fraction);
  if (exponent == 2 * bias + 1) return kNaN;
  return (bits >= 0x8000 ? -1 : 1) *
         (exponent == 0 ? fraction * std::pow(2, 1 - bias) : (1 + fraction) * std::pow(2, exponent - bias));
}

constexpr std::array<Type, 4> kTypes{{
    {"float16", &Kernels::float16, 2, float_of<10>},
    {"bfloat16", &Kernels::bfloat16, 2, float_of<7>},
    {"int8", &Kernels::int8, 1, [](std::uint32_t bits) { return bits < 128 ? bits : bits - 256.0; }},
    {"uint8", &Kernels::uint8, 1, [](std::uint32_t bits) { return static_cast<double>(bits); }},
}};

TEST_P(StoredTypes, WidenEveryFiniteValueExactly) {
  for (const Type& type : kTypes) {
    const std::size_t count = std::size_t{1} << (8 * type.bytes);
    const Fenced<std::uint8_t> stored(count * type.bytes);
    const Fenced<float> out(count);
    for (std::uint32_t bits = 0; bits < count; ++bits) std::memcpy(&stored[bits * type.bytes], &bits, type.bytes);
    (table.*type.kernels).widen(stored.data(), count, out.data());
    for (std::uint32_t bits = 0; bits < count; ++bits) {
      const double expected = type.value_of(bits);
      ASSERT_TRUE(std::isnan(expected) ? !std::isfinite(out[bits]) : out[bits] == expected) << type.name << " " << bits;
    }
  }
}

TEST_P(StoredTypes, ScoreAsTheFloatsThatTheyStandForDo) {
  constexpr std::size_t kRows = 7;
  for (const Type& type : kTypes) {
    for (std::size_t dim = 1; dim <= 100; ++dim) {
      const Fenced<float> query(dim, floats(-2, 2));
      const Fenced<std::uint8_t> stored(kRows * dim * type.bytes);
      std::vector<float> values(kRows * dim);
      for (std::size_t at = 0; at < values.size(); ++at) {
        std::uint32_t bits = 0;
        while (!(std::abs(type.value_of(bits)) > 1e-3 && std::abs(type.value_of(bits)) < 300)) {
          bits = static_cast<std::uint32_t>(random.below(std::size_t{1} << (8 * type.bytes)));
        }
        std::memcpy(&stored[at * type.bytes], &bits, type.bytes);
        values[at] = static_cast<float>(type.value_of(bits));
      }
      std::array<const void*, kRows> narrow{};
      std::array<const float*, kRows> wide{};
      for (std::size_t row = 0; row < kRows; ++row) {
        narrow[row] = &stored[row * dim * type.bytes];
        wide[row] = &values[row * dim];
      }
      const StoredKernels& own = table.*type.kernels;
      for (const auto& [kernel, on_floats] : {std::pair(own.squared_distances, table.squared_distances),
                                              {own.dot_products, table.dot_products},
                                              {own.projections, table.projections}}) {
        const Fenced<float> out(kRows);
        std::array<float, kRows> expected{};
        kernel(query.data(), narrow.data(), kRows, dim, out.data());
        on_floats(query.data(), wide.data(), kRows, dim, expected.data());
        for (std::size_t row = 0; row < kRows; ++row) {
          ASSERT_NEAR(out[row], expected[row], 1e-5 * std::abs(expected[row]) + 1e-2) << type.name << " " << dim;
        }
      }
      const Fenced<float> widened(dim);
      own.widen(narrow.back(), dim, widened.data());
      ASSERT_EQ(list_of(widened.data(), dim), list_of(wide.back(), dim));
    }
  }
}

TEST_P(StoredTypes, CountTheBitsThatDiffer) {
  const auto any_byte = [&] { return static_cast<std::uint8_t>(random.below(256)); };
  for (std::size_t bytes = 1; bytes <= 2048; bytes += bytes < 200 ? 1 : 231) {
    const Fenced<std::uint8_t> query(bytes, any_byte);
    const Fenced<std::uint8_t> other(bytes, any_byte);
    const Fenced<std::uint8_t> opposite(bytes);
    float expected = 0;
    for (std::size_t at = 0; at < bytes; ++at) {
      opposite[at] = static_cast<std::uint8_t>(~query[at]);
      expected += static_cast<float>(std::popcount(static_cast<unsigned>(query[at] ^ other[at])));
    }
    const std::array<const void*, 3> rows{other.data(), query.data(), opposite.data()};
    const Fenced<float> out(rows.size());
    table.differing_bits(query.data(), rows.data(), rows.size(), bytes, out.data());
    ASSERT_EQ(list_of(out.data(), 3), (std::vector{expected, 0.0F, static_cast<float>(8 * bytes)})) << bytes;
  }
}

}  // namespace
}  // namespace favor
