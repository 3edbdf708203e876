// The space in which codes live: vectors normalised (for cosine), centred (but not for dot), and randomly rotated, so
// that every coordinate looks normally distributed and one quantiser suits all data.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "favor/field.h"
#include "io/encoding.h"
#include "kernels/kernels.h"
#include "primitives/array.h"
#include "vectors/vector_rows.h"

namespace favor {

// The mean squared error of rounding to an integer.
inline constexpr float kRoundingVariance = 1.0F / 12;
// A 7-bit level is a signed number plus this.
inline constexpr int kSevenBitMiddle = 64;

// A projected vector rounded to signed bytes, as the kernels take a query.
struct ByteVector {
  const std::int8_t* bytes = nullptr;
  float step = 0;     // the value of one unit
  float sum = 0;      // of the rounded coordinates
  float squared = 0;  // length, before rounding
  float lift = 0;
};

// What makes a query's product with a code stray, in units of the row's scale.
struct CodeError {
  float code_variance;      // for each unit of the query's squared length that is perpendicular to the row
  float rounding_variance;  // of the query
};

class CodeSpace {
 public:
  static CodeSpace learn(Metric metric, const VectorRows& vectors, std::uint64_t seed);

  [[nodiscard]] Metric metric() const { return metric_; }
  [[nodiscard]] std::size_t dim() const { return dim_; }
  // The dimension, rounded up to whole cache lines of 4-bit code.
  [[nodiscard]] std::size_t size() const { return size_; }

  // Writes `size()` floats.
  void project(const float* vector, float* out) const;

  // For dot, rows get one more coordinate that makes them all as long as the longest, and so turns the largest product
  // into the smallest distance. This is how far it falls short of the longest length; for other metrics, 0.
  [[nodiscard]] float lift(float squared_length) const;
  // What to add to a score to get a squared distance in that lifted space.
  [[nodiscard]] float lifted_base(float query_squared_length) const {
    return metric_ == Metric::kDot ? query_squared_length + longest_squared_ : 0;
  }
  // The best score that any row could have: for dot, that of the longest if it pointed the query's way.
  [[nodiscard]] float best_score(float query_squared_length) const {
    return metric_ == Metric::kDot ? -2 * std::sqrt(query_squared_length) * std::sqrt(longest_squared_) : 0;
  }

  // For codes whose sum, times `step`, plus `shift`, is their product with `query`. Errors are `deviations` wide.
  [[nodiscard]] Estimator estimator(const ByteVector& query, float step, float shift, CodeError error,
                                    float deviations) const;

  void encode(Encoder& encoder) const;
  static CodeSpace decode(Decoder& decoder, Metric metric, std::size_t dim);

 private:
  CodeSpace(Metric metric, std::size_t dim);

  Metric metric_;
  std::size_t dim_;
  std::size_t size_;
  float longest_squared_ = 0;
  Array<float> centre_;
  Array<float> factors_;  // of each round of the rotation: random signs, scaled to keep lengths
};

// Rounds to integers within [-largest, largest], and returns the value of one unit.
float round_to_bytes(std::span<const float> projected, int largest, std::int8_t* out);

// All but the lift.
ByteVector round_vector(std::span<const float> projected, std::int8_t* bytes);

// Projects one vector at a time, in memory of its own.
class Projector {
 public:
  void project(const CodeSpace& space, const float* vector);
  void project(const CodeSpace& space, const VectorRows& vectors, RowId row) {
    project(space, vectors.floats(row, widened_));
  }
  [[nodiscard]] std::span<const float> floats() const { return {floats_.data(), size_}; }
  [[nodiscard]] const ByteVector& rounded() const { return rounded_; }

 private:
  std::size_t size_ = 0;
  std::vector<float> widened_;
  Buffer<float> floats_;
  Buffer<std::int8_t> bytes_;
  ByteVector rounded_;
};

}  // namespace favor
