// The rows of tests/data/format-2/large, so they must never change. It has the layouts that take thousands of rows or
// values: the sample of rows, keys in buckets, the postings of a filter's words, and several groups of cells.
#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <vector>

namespace favor::testing {

inline constexpr std::int64_t kLargeRows = 12'000;
inline constexpr std::size_t kLargeDim = 3;

// The row's id is its number.
struct LargeRow {
  explicit LargeRow(std::int64_t number) : kind(number % 9), text("w" + std::to_string(number % 70)) {
    std::minstd_rand random(number * number + 1);
    random.discard(2);
    for (float& value : vector) value = static_cast<float>(random() % 256);
    text += " v" + std::to_string(number / 70);
    for (std::int64_t at = 0; at < 6; ++at) {
      times.push_back(1'700'000'000 + at * kLargeRows + number);
      shares.push_back(static_cast<double>(6 * number + at) / 4 - 100);
    }
  }

  std::vector<float> vector = std::vector<float>(kLargeDim);
  std::int64_t kind;
  std::string text;                 // no two are the same
  std::vector<std::int64_t> times;  // nor are any of these
  std::vector<double> shares;       // which a float32 holds exactly
};

}  // namespace favor::testing
