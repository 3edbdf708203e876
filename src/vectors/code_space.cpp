#include "vectors/code_space.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>

#include "primitives/bits.h"
#include "primitives/random.h"
#include "vectors/exact_scorer.h"

namespace favor {
namespace {

// Each round transforms the largest power-of-two block at one end of the vector, the two ends in turn.
constexpr std::size_t kRounds = 4;
// This many rows place the centre well enough.
constexpr std::size_t kCentreSample = 2048;
// Below this a vector counts as zero: the inverse of its step would overflow.
constexpr float kNegligible = 1e-30F;

float normaliser(Metric metric, const float* vector, std::size_t dim) {
  return metric == Metric::kCosine ? 1 / std::sqrt(squared_length(vector, dim)) : 1;
}

Array<float> trimmed_mean(Metric metric, const VectorRows& vectors, Random& random) {
  const std::size_t dim = vectors.dim();
  Buffer<float> centre(dim);
  if (metric == Metric::kDot) return std::move(centre).seal();
  std::vector<const float*> sample(std::min(kCentreSample, vectors.size()));
  std::vector<std::vector<float>> widened(sample.size());
  std::vector<float> scales(sample.size());
  for (std::size_t i = 0; i < sample.size(); ++i) {
    sample[i] = vectors.floats(static_cast<RowId>(sample.size() == vectors.size() ? i : random.below(vectors.size())),
                               widened[i]);
    scales[i] = normaliser(metric, sample[i], dim);
  }
  // The mean of the middle nine tenths: close to the mean, which makes rows shortest, yet blind to outliers.
  const auto trimmed = static_cast<std::ptrdiff_t>(sample.size() / 20);
  std::vector<float> values(sample.size());
  for (std::size_t axis = 0; axis < dim; ++axis) {
    for (std::size_t i = 0; i < sample.size(); ++i) values[i] = sample[i][axis] * scales[i];
    std::sort(values.begin(), values.end());
    const double sum = std::accumulate(values.begin() + trimmed, values.end() - trimmed, 0.0);
    centre[axis] = static_cast<float>(sum / static_cast<double>(std::ssize(values) - 2 * trimmed));
  }
  return std::move(centre).seal();
}

}  // namespace

CodeSpace::CodeSpace(Metric metric, std::size_t dim) : metric_(metric), dim_(dim), size_(round_up(dim, kCodeUnit)) {}

CodeSpace CodeSpace::learn(Metric metric, const VectorRows& vectors, std::uint64_t seed) {
  const std::size_t dim = vectors.dim();
  CodeSpace space(metric, dim);
  Random random(seed);
  space.centre_ = trimmed_mean(metric, vectors, random);
  const std::size_t block = std::bit_floor(space.size_);
  const float keep_length = 1 / std::sqrt(static_cast<float>(block));
  Buffer<float> factors(kRounds * block);
  for (float& factor : factors) factor = random.below(2) == 0 ? keep_length : -keep_length;
  space.factors_ = std::move(factors).seal();
  if (metric == Metric::kDot) {
    std::vector<float> widened;
    for (RowId row = 0; row < vectors.size(); ++row) {
      space.longest_squared_ = std::max(space.longest_squared_, squared_length(vectors.floats(row, widened), dim));
    }
  }
  return space;
}

void CodeSpace::project(const float* vector, float* out) const {
  const float scale = normaliser(metric_, vector, dim_);
  for (std::size_t i = 0; i < dim_; ++i) out[i] = vector[i] * scale - centre_[i];
  std::fill(out + dim_, out + size_, 0.0F);
  const std::size_t block = std::bit_floor(size_);
  for (std::size_t round = 0; round < kRounds; ++round) {
    kernels().hadamard(out + round % 2 * (size_ - block), factors_.data() + round * block, block);
    if (round != 1 || block == size_) continue;
    // The two blocks may hardly overlap, so mix the vector's halves once.
    constexpr float kHalfRoot = std::numbers::sqrt2_v<float> / 2;
    float* upper = out + size_ / 2;
    for (std::size_t i = 0; i < size_ / 2; ++i) {
      const float sum = (out[i] + upper[i]) * kHalfRoot;
      upper[i] = (out[i] - upper[i]) * kHalfRoot;
      out[i] = sum;
    }
  }
}

float CodeSpace::lift(float squared_length) const {
  if (metric_ != Metric::kDot || longest_squared_ <= 0) return 0;
  // longest - sqrt(longest^2 - length^2), in a form that loses no digits for short rows.
  return squared_length / (std::sqrt(longest_squared_) + std::sqrt(std::max(0.0F, longest_squared_ - squared_length)));
}

Estimator CodeSpace::estimator(const ByteVector& query, float step, float shift, CodeError error,
                               float deviations) const {
  // The code's error meets only the part of the query that is perpendicular to the row. That part is no longer than
  // their distance, which is the score itself, nor (for dot) than the query.
  const bool dot = metric_ == Metric::kDot;
  const float widen = deviations * deviations;
  return {.base = dot ? 0 : query.squared,
          .step = step,
          .shift = shift,
          .variance_slope = dot ? 0 : widen * error.code_variance,
          .variance_floor = widen * (error.rounding_variance + (dot ? error.code_variance * query.squared : 0))};
}

void CodeSpace::encode(Encoder& encoder) const {
  encoder.put(longest_squared_);
  encoder.put_array(centre_);
  encoder.put_array(factors_);
}

CodeSpace CodeSpace::decode(Decoder& decoder, Metric metric, std::size_t dim) {
  CodeSpace space(metric, dim);
  space.longest_squared_ = decoder.get<float>();
  space.centre_ = decoder.get_array<float>(dim);
  space.factors_ = decoder.get_array<float>(kRounds * std::bit_floor(space.size_));
  return space;
}

float round_to_bytes(std::span<const float> projected, int largest, std::int8_t* out) {
  const Extremes range = kernels().extremes(projected.data(), projected.size());
  const float reach = std::max(-range.lowest, range.highest);
  const auto units = static_cast<float>(largest);
  kernels().round_to_bytes(projected.data(), projected.size(), reach > kNegligible ? units / reach : 0, out);
  return reach / units;
}

ByteVector round_vector(std::span<const float> projected, std::int8_t* bytes) {
  const float step = round_to_bytes(projected, INT8_MAX, bytes);
  return {.bytes = bytes,
          .step = step,
          .sum = step * static_cast<float>(std::accumulate(bytes, bytes + projected.size(), 0)),
          .squared = squared_length(projected.data(), projected.size())};
}

void Projector::project(const CodeSpace& space, const float* vector) {
  size_ = space.size();
  if (floats_.size() < size_) {
    floats_ = Buffer<float>(size_);
    bytes_ = Buffer<std::int8_t>(size_);
  }
  space.project(vector, floats_.data());
  rounded_ = round_vector(floats(), bytes_.data());
  rounded_.lift = space.lift(rounded_.squared);
}

}  // namespace favor
