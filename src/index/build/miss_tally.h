// What a kind of trial misses of its true answers, with a margin for the error of the sample.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace favor {

class MissTally {
 public:
  // `weight` is how much of a trial this counts as.
  void add(double share_missed, double weight = 1) {
    count_ += weight;
    raise(0, share_missed);
  }
  // A trial that was added has missed more.
  void raise(double from, double to) {
    sum_ += to - from;
    squares_ += to * to - from * from;
  }

  // The mean plus its standard error.
  [[nodiscard]] double bound() const { return bound_with(0); }
  // The same, but never zero: to have seen no miss shows only that misses are rarer than about one in the sample.
  [[nodiscard]] double cautious_bound(std::size_t k) const { return bound_with(1 / static_cast<double>(k)); }

 private:
  [[nodiscard]] double bound_with(double unseen) const {
    const double count = std::max(1.0, count_);
    return (sum_ + std::sqrt(std::max(0.0, squares_ - sum_ * sum_ / count) + unseen * unseen)) / count;
  }

  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace favor
