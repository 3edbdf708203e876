// BM25: a row's score is the sum, over the query's terms, of idf * (k1 + 1) * saturation.
#pragma once

#include <cmath>

namespace favor {

inline constexpr double kBm25K1 = 1.2;
inline constexpr double kBm25B = 0.75;

inline double idf(double rows, double rows_with_term) {
  return std::log1p((rows - rows_with_term + 0.5) / (rows_with_term + 0.5));
}

// How much a term's count in a row is worth, from 0 to 1.
class Saturation {
 public:
  static constexpr auto kFixed = static_cast<float>(kBm25K1 * (1 - kBm25B));

  explicit Saturation(double mean_length = 1) : per_word_(static_cast<float>(kBm25K1 * kBm25B / mean_length)) {}

  [[nodiscard]] float per_word() const { return per_word_; }
  float operator()(float count, float length) const { return count / (count + kFixed + per_word_ * length); }

  // The most that this gives where `other` gives at most `bound`.
  [[nodiscard]] float bound_for(const Saturation& other, float bound) const {
    if (per_word_ >= other.per_word_) return bound;
    return bound >= 1 ? 1 : bound / (bound + (1 - bound) * per_word_ / other.per_word_);
  }

 private:
  float per_word_;
};

}  // namespace favor
