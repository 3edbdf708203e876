// A request of Qdrant's query interface, read: a tree of stages, each of which ranks what its prefetches found.
#pragma once

#include <cstddef>
#include <optional>
#include <variant>
#include <vector>

#include "qdrant/ordering.h"

namespace favor::server::qdrant {

// The ways to rank, beside the library's `Examples` and `Keywords`, and `OrderBy`.
struct ById {};
struct Shuffled {};
struct Nearest {
  QueryVector vector;
  const FieldInfo* field = nullptr;
  double diversity = 0;
  std::optional<std::size_t> candidates = {};  // set for maximal marginal relevance
};
struct Recommended {
  detail::Examples examples;
  Metric metric = Metric::kDot;
};
struct Fused {
  Fusion fusion = Fusion::kRrf;
  double k = 2;                      // Qdrant's constant for RRF
  std::vector<double> weights = {};  // one for each prefetch
};
using Ranking = std::variant<ById, Shuffled, OrderBy, Nearest, Recommended, Keywords, Fused>;

struct Stage {
  Ranking ranking;
  std::vector<Stage> prefetches = {};
  Filter filter = {};     // of a prefetch, which those above it narrow further
  std::size_t depth = 0;  // `limit` plus `offset`
  std::optional<float> threshold = {};
  std::optional<double> recall = {};
};

// `search` is Qdrant's older form of `query`.
enum class Form : std::uint8_t { kQuery, kGroups, kOlderSearch };

struct StagedQuery {
  Stage root;
  Filter filter;  // the request's, less the points that are its examples
  std::size_t offset = 0;
};

// `state` holds the points that it names as examples. `filter` is the request's own.
StagedQuery read_query(const Call& call, const Served& served, const Collection& state, Field request, Form form,
                       const Filter& filter);

// A request's `limit` plus its `offset`.
std::size_t depth_of(Field request);
// A request's `prefetch`, which is one or a list.
std::vector<Field> prefetches_of(Field request);

}  // namespace favor::server::qdrant
