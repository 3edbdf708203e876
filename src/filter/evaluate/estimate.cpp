#include "filter/evaluate/estimate.h"

#include <algorithm>
#include <cmath>

namespace favor {
namespace {

double unsampled_share(std::size_t sampled, std::size_t rows) {
  return sampled >= rows ? 0 : 1 - static_cast<double>(sampled) / static_cast<double>(rows);
}

}  // namespace

double relative_error(double p, std::size_t sampled, std::size_t rows) {
  if (sampled >= rows) return 0;
  return std::sqrt((1 - p) / (static_cast<double>(sampled) * p) * unsampled_share(sampled, rows));
}

Estimate estimate_from_sample(std::size_t hits, std::size_t sampled, std::size_t rows, double deviations) {
  if (sampled == 0) return {0, 0, rows == 0 ? 0.0 : 1.0};
  const double share = static_cast<double>(hits) / static_cast<double>(sampled);
  const double spread = deviations * deviations * unsampled_share(sampled, rows) / static_cast<double>(sampled);
  const double centre = (share + spread / 2) / (1 + spread);
  const double reach = std::sqrt(spread * share * (1 - share) + spread * spread / 4) / (1 + spread);
  return {std::clamp(centre - reach, 0.0, share), share, std::clamp(centre + reach, share, 1.0)};
}

}  // namespace favor
