// Searching within a radius, where k is only a ceiling: ask for few rows, and for more while the farthest is inside.
#pragma once

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "search/rank/reranker.h"

namespace favor {

inline constexpr std::size_t kRadiusGrowth = 8;

// As floats, so that a radius of 0.1 keeps a row whose distance prints as 0.1.
inline bool is_within(const Neighbour& neighbour, std::optional<double> radius) {
  return !radius || neighbour.distance <= (std::abs(*radius) < FLT_MAX ? static_cast<float>(*radius) : *radius);
}

// At most `most` rows. `nearest(k)` is first called with `first`.
template <class Nearest>
std::vector<Neighbour> nearest_within(std::optional<double> radius, std::size_t first, std::size_t most,
                                      const Nearest& nearest) {
  std::vector<Neighbour> found = nearest(first);
  for (std::size_t k = first; k < most && found.size() == k && is_within(found.back(), radius);) {
    k = std::min(most, k * kRadiusGrowth);
    found = nearest(k);
  }
  while (!found.empty() && !is_within(found.back(), radius)) found.pop_back();
  return found;
}

}  // namespace favor
