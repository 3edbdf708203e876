#include "vectors/sign_table.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/kernels.h"
#include "vectors/code_space.h"

namespace favor {

void SignTable::aim(std::span<const float> projected) {
  const std::size_t groups = projected.size() / 4;
  if (entries_.size() < 16 * groups) entries_ = Buffer<std::uint8_t>(16 * groups);
  float reach = std::numeric_limits<float>::min() * UINT8_MAX;
  for (std::size_t i = 0; i < projected.size(); i += 4) {
    const float* four = &projected[i];
    reach = std::max(reach, (std::abs(four[0]) + std::abs(four[1])) + (std::abs(four[2]) + std::abs(four[3])));
  }
  // Entries run from 0 to twice this, as far as 7 bits and the 16-bit sum allow.
  const std::size_t half_range = std::min<std::size_t>(INT8_MAX, UINT16_MAX / groups) / 2;
  const auto middle = static_cast<float>(half_range);
  step_ = reach / middle;
  shift_ = -step_ * middle * static_cast<float>(groups);
  variance_ = step_ * step_ * kRoundingVariance * static_cast<float>(groups);
  kernels().sign_table(projected.data(), projected.size(), 1 / step_, middle, entries_.data());
}

}  // namespace favor
