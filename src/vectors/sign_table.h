// A query as a table of its sums under every choice of four signs. Both kinds of 1-bit code are scored through it.
//
// As in RaBitQ, a vector r with the signs s is estimated as s * |r|^2 / sum|r|. The error is then perpendicular to r,
// and the estimated score unbiased.
#pragma once

#include <cstdint>
#include <span>

#include "primitives/array.h"

namespace favor {

// The mean squared error of a normal coordinate estimated from its sign, in units of the estimate: 1 - 2 / pi.
inline constexpr float kSignErrorVariance = 0.363F;

class SignTable {
 public:
  void aim(std::span<const float> projected);

  [[nodiscard]] const std::uint8_t* entries() const { return entries_.data(); }
  // A sum of entries, times the step, plus the shift, is the query's product with the signs.
  [[nodiscard]] float step() const { return step_; }
  [[nodiscard]] float shift() const { return shift_; }
  // What rounding the entries adds to the variance of that product.
  [[nodiscard]] float variance() const { return variance_; }

 private:
  Buffer<std::uint8_t> entries_;
  float step_ = 0;
  float shift_ = 0;
  float variance_ = 0;
};

}  // namespace favor
