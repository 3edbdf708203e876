// Answers the stages of a query with the library's searches, queries and scans.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "qdrant/stage.h"

namespace favor::server::qdrant {

// How a query was answered.
struct Plan {
  std::string route;  // of the last stage
  double estimated_matches = 0;
  std::string text;  // of all the stages, prefetches first
};

struct Grouping {
  Path path;
  std::size_t size = 1;
};

struct Search {
  const Served& served;
  // A snapshot if the query takes several reads, so that they agree.
  const Collection& state;
  const Progress& progress;
  Select select = {};                     // what is worth reading along with the results
  Plan* plan = nullptr;                   // filled in, if there is one
  std::optional<Grouping> grouping = {};  // then the stage's depth counts groups, and each has its hits together

  // The stage's best points among those that match, best first.
  [[nodiscard]] HitList run(const Stage& stage, const Filter& filter) const;
};

}  // namespace favor::server::qdrant
