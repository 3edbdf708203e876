// What a query does around its parts: fusion, rescoring, `group_by`, `offset` and `select`.
#pragma once

#include <cstddef>
#include <vector>

#include "favor/query.h"
#include "search/rank/bound_filter.h"
#include "search/rank/fusion.h"
#include "segment/row_list.h"
#include "segment/state.h"

namespace favor {

// Throws InvalidInput unless the options make sense on any collection.
void check_query_options(const QueryOptions& options);

// One filter and one set of checked options on one state, all of which must outlive it. Any number of threads may query
// with it at once.
class QueryRequest {
 public:
  // `queries` is how many will follow. Throws FilterError or InvalidInput.
  QueryRequest(const State& state, const Filter& filter, const QueryOptions& options, std::size_t queries);

  // Fills in all of `explanation` but its hits, unless it is null.
  [[nodiscard]] ScoredHits run(const Query& query, QueryExplanation* explanation = nullptr) const;

 private:
  using Rankings = std::vector<WeightedRanking>;

  // Each part's candidates: `depth` of them unless it says how many.
  Rankings candidates(const Query& query, const BoundFilter& filter, std::size_t depth,
                      QueryExplanation* explanation) const;
  // The best k of them, fused and rescored.
  std::vector<Scored> combine(const Query& query, Rankings rankings, std::size_t k,
                              QueryExplanation* explanation) const;
  // Whether any row was new.
  bool merge_into(Rankings& rankings, const Rankings& more) const;
  std::vector<Scored> best_groups(const Query& query, QueryExplanation* explanation) const;

  const State& state_;
  const Filter& filter_;
  const QueryOptions& options_;
  const Selection selection_;
  const BoundFilter bound_;
  const SchemaColumn* group_ = nullptr;
  std::size_t wanted_ = 1;  // results, with those that `offset` skips
};

}  // namespace favor
