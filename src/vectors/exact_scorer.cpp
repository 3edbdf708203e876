#include "vectors/exact_scorer.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <cstring>

#include "kernels/kernels.h"
#include "primitives/limits.h"

namespace favor {
namespace {

// How far a coordinate of a scaled copy may be off, as a share of itself: a few roundings of each vector.
constexpr double kScalingError = 8 * FLT_EPSILON;
// The least that 2 - 2 * cosine can be in floats, without being 0.
constexpr float kLeastCosineScore = FLT_EPSILON;

// No rounding lifts a cosine score of 0 above this, in whatever order a kernel adds.
float cosine_rounding(std::size_t dim) { return 2 * FLT_EPSILON * static_cast<float>(dim + 4); }

}  // namespace

float distance_of(Metric metric, float score) {
  if (metric == Metric::kHamming) return score;
  return metric == Metric::kL2 ? std::sqrt(score) : score / 2;
}

float squared_length(const float* vector, std::size_t dim) {
  float squared = 0;
  kernels().dot_products(vector, &vector, 1, dim, &squared);
  return squared;
}

void ExactScorer::aim(Metric metric, std::span<const float> query, VectorType type) {
  metric_ = type == VectorType::kBit ? Metric::kHamming : metric;
  type_ = type;
  query_ = query;
  if (type == VectorType::kBit) {
    query_bits_.resize(query.size() / 8);
    narrow({query.size(), type}, query.data(), query_bits_.data());
  }
  if (metric == Metric::kCosine) inverse_length_ = 1 / std::sqrt(squared_length(query.data(), query.size()));
}

// Mostly settled by the first coordinates, so that near-copies cost little.
bool ExactScorer::is_multiple_of_query(const void* stored) const {
  std::vector<float> scratch;
  const float* row = VectorRows(stored, 1, {query_.size(), type_}).floats(0, scratch);
  if (std::memcmp(row, query_.data(), query_.size_bytes()) == 0) return true;
  // The factor comes from a coordinate that is too large to have lost digits by underflow.
  const auto is_large = [&](float value) { return std::abs(value) * inverse_length_ * kMaxDimensions >= 1; };
  const auto large = std::ranges::find_if(query_, is_large);
  if (large == query_.end()) return false;
  const double factor = static_cast<double>(row[large - query_.begin()]) / *large;
  if (!(factor > 0)) return false;
  const double underflow = FLT_MIN * (1 + factor);
  for (std::size_t i = 0; i < query_.size(); ++i) {
    const double scaled = factor * query_[i];
    if (std::abs(row[i] - scaled) > kScalingError * std::abs(scaled) + underflow) return false;
  }
  return true;
}

void ExactScorer::score(std::span<const void* const> rows, float* out) const {
  const StoredKernels& stored = kernels_for(type_);
  const std::span scores(out, rows.size());
  switch (metric_) {
    case Metric::kL2:
      stored.squared_distances(query_.data(), rows.data(), rows.size(), query_.size(), out);
      break;
    case Metric::kCosine: {
      stored.projections(query_.data(), rows.data(), rows.size(), query_.size(), out);
      const float rounding = cosine_rounding(query_.size());
      const float inverse_length = inverse_length_;
      unsigned in_doubt = 0;  // counted without a branch, so that the loop is vectorised
      for (float& score : scores) {
        score = std::max(kLeastCosineScore, 2 - 2 * score * inverse_length);
        in_doubt += score <= rounding ? 1 : 0;
      }
      for (std::size_t i = 0; in_doubt > 0 && i < rows.size(); ++i) {
        if (out[i] <= rounding && is_multiple_of_query(rows[i])) out[i] = 0;
      }
      break;
    }
    case Metric::kDot:
      stored.dot_products(query_.data(), rows.data(), rows.size(), query_.size(), out);
      for (float& score : scores) score = 0 - 2 * score;  // never minus zero
      break;
    case Metric::kHamming:
      kernels().differing_bits(query_bits_.data(), rows.data(), rows.size(), query_bits_.size(), out);
      break;
  }
}

void ExactScorer::score(const VectorRows& vectors, std::span<const RowId> rows, float* out) const {
  std::array<const void*, 64> addresses;
  for (std::size_t at = 0; at < rows.size(); at += addresses.size()) {
    const std::size_t count = std::min(addresses.size(), rows.size() - at);
    for (std::size_t i = 0; i < count; ++i) addresses[i] = vectors[rows[at + i]];
    score(std::span(addresses).first(count), out + at);
  }
}

}  // namespace favor
