// The names of the metrics and of the stored types.
#include <algorithm>
#include <array>
#include <string>

#include "favor/error.h"
#include "favor/field.h"

namespace favor {
namespace {

constexpr std::array<std::string_view, 4> kMetricNames{"l2", "cosine", "dot", "hamming"};
constexpr std::array<std::string_view, 6> kTypeNames{"float32", "float16", "bfloat16", "int8", "uint8", "bit"};

}  // namespace

std::string_view name_of(Metric metric) { return kMetricNames.at(static_cast<std::size_t>(metric)); }
std::string_view name_of(VectorType type) { return kTypeNames.at(static_cast<std::size_t>(type)); }

Metric metric_named(std::string_view name) {
  const auto* const found = std::ranges::find(kMetricNames, name);
  if (found != kMetricNames.end()) return static_cast<Metric>(found - kMetricNames.begin());
  throw InvalidInput("unknown metric '" + std::string(name) +
                     "'; the metrics are l2, cosine and dot, and hamming for bits");
}

VectorType vector_type_named(std::string_view name) {
  const auto* const found = std::ranges::find(kTypeNames, name);
  if (found != kTypeNames.end()) return static_cast<VectorType>(found - kTypeNames.begin());
  throw InvalidInput("unknown dtype '" + std::string(name) +
                     "'; the types are float32, float16, bfloat16, int8, uint8 and bit");
}

}  // namespace favor
