// A collection beside a plain map of its rows, and rankings of that map written from the formulas.
#pragma once

#include <gtest/gtest.h>

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "favor/favor.h"
#include "primitives/random.h"

namespace favor::testing {

using Words = std::vector<int>;  // word n is written "wn"
using Weights = std::map<std::uint32_t, float>;
using Scores = std::map<std::int64_t, double>;

std::string text_of(const Words& words);

struct ModelRow {
  std::map<std::string, std::vector<Words>> texts;  // by column: "body", "tags" and "meta.note"
  std::optional<Weights> sparse;
  double u = 0;
};

class World {
 public:
  World(std::uint64_t seed, Sparse sparse, bool negative_weights);
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  ~World();

  int word();
  Words words(std::size_t most);
  Weights weights();

  void upsert(std::size_t count, std::size_t ids_below);
  // One of: new rows, replaced rows, patched texts, cleared texts, a new sparse vector, deletes.
  void write_something(std::size_t ids_below);
  void reopen();
  [[nodiscard]] Collection reader() const { return Collection::open(path_, {.read_only = true}); }

  // A filter, and the same as a test of a row.
  std::pair<Filter, std::function<bool(std::int64_t)>> filter();

  [[nodiscard]] Scores bm25(const Words& query, const std::vector<WeightedColumn>& columns) const;
  [[nodiscard]] Scores products(const Weights& query) const;
  [[nodiscard]] bool has_phrase(std::int64_t id, const Words& phrase, const std::vector<WeightedColumn>& columns) const;

  Random random;
  std::map<std::int64_t, ModelRow> rows;

 private:
  std::vector<std::int64_t> some_ids(std::size_t most);

  std::filesystem::path path_;
  Sparse sparse_;
  bool negative_weights_;

 public:
  Collection collection;
};

// Passes if the hits are the best k of `scores`, as nearly as floats can tell, with equal scores in id order.
::testing::AssertionResult are_best(const ScoredHits& hits, const Scores& scores, std::size_t k);

inline const std::vector<std::int64_t>& ids_of(const ScoredHits& hits) {
  return std::get<std::vector<std::int64_t>>(hits.ids);
}

}  // namespace favor::testing
