// Seeded data of several kinds, and exact answers in double precision.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "favor/favor.h"

namespace favor::testing {

enum class Kind : std::uint8_t { kSmooth, kNoise, kRepeated, kOutliers, kTightClusters, kVariedLengths, kAllNegative };

// Rows and held-out queries of one kind. Row i has the id i and the attributes `u` (uniform in [0, 1), independent of
// the vectors) and `x` (its first coordinate).
struct Data {
  Data(Kind kind, std::size_t row_count, std::size_t dimensions, std::size_t query_count, Metric metric = Metric::kL2);

  [[nodiscard]] std::span<const float> row(std::size_t i) const { return std::span(vectors).subspan(i * dim, dim); }
  [[nodiscard]] std::span<const float> query(std::size_t i) const { return std::span(queries).subspan(i * dim, dim); }
  [[nodiscard]] double distance(std::span<const float> from, std::size_t to) const;

  [[nodiscard]] Collection empty_collection(std::size_t threads = 0) const;
  void upsert(Collection& collection, std::size_t begin, std::size_t end) const;
  [[nodiscard]] Collection indexed_collection(std::size_t threads = 0) const;

  Metric metric;
  std::size_t rows;
  std::size_t dim;
  std::vector<float> vectors;
  std::vector<float> queries;
  std::vector<double> u;
};

// Every query's distances to its nearest rows among those that pass.
class Truth {
 public:
  Truth(const Data& data, const std::function<bool(std::size_t)>& passes);

  struct Outcome {
    double recall = 0;
    double walked = 0;  // the share of the answers that route `graph` gave
    double by_cells = 0;
    double codes = 0;  // scored for a query
    double walks_recall = 0;
  };

  // Also fails the test unless each answer is full, sorted, and of distinct rows that pass. Ties count as found.
  [[nodiscard]] Outcome measure(const Collection& collection, const std::string& where,
                                const SearchOptions& options) const;
  [[nodiscard]] double recall(const Collection& collection, const std::string& where,
                              const SearchOptions& options) const {
    return measure(collection, where, options).recall;
  }

 private:
  const Data& data_;
  std::vector<bool> passes_;
  std::vector<std::vector<double>> nearest_;
};

// What the promise allows a mean recall to fall short by.
inline double tolerance(std::size_t k) { return k == 1 ? 0.03 : 0.015; }

inline constexpr std::array kRoutes{Route::kAuto, Route::kGraph, Route::kCells};

// Fails the test unless every route meets the recall, and route `cells` gave its own answers. Returns the share of
// route `graph`'s that a walk gave.
[[nodiscard]] double expect_promise(const Collection& collection, const Truth& truth, const std::string& where,
                                    std::size_t k, double recall = 0.95);

// Sums up those shares: a test of route `graph` says little unless walks gave a good part of its answers.
class Walks {
 public:
  void operator+=(double share) {
    sum_ += share;
    ++count_;
  }
  [[nodiscard]] double share() const { return sum_ / count_; }

 private:
  double sum_ = 0;
  int count_ = 0;
};

inline const std::vector<std::int64_t>& ids_of(const Hits& hits) {
  return std::get<std::vector<std::int64_t>>(hits.ids);
}

}  // namespace favor::testing
