// The share of a table's rows that a filter passes.
#pragma once

#include <cstddef>

namespace favor {

// All three are equal when the share is known exactly.
struct Estimate {
  double lowest = 1;
  double expected = 1;
  double highest = 1;
};

// The paper's relative standard error of a share `p` measured on `sampled` of `rows` rows, drawn without replacement:
// sqrt((1 - p) / (sampled * p) * (1 - sampled / rows)).
double relative_error(double p, std::size_t sampled, std::size_t rows);

// The share that `hits` of such a sample show, within `deviations` standard errors. This is Wilson's interval, which
// stays sound when there are few hits or none.
Estimate estimate_from_sample(std::size_t hits, std::size_t sampled, std::size_t rows, double deviations);

}  // namespace favor
