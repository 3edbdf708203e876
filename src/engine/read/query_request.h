// What a query does around its parts: fusion, rescoring, groups, pages and `select`.
#pragma once

#include <cstddef>
#include <vector>

#include "engine/read/groups.h"
#include "engine/read/pages.h"
#include "engine/read/shard_answers.h"
#include "favor/query.h"
#include "search/keywords/term_census.h"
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
  // `queries` is how many will follow; `progress` is for a single one. Throws FilterError or InvalidInput. With
  // `shards`, they rank the parts by the filter, and the state holds just the rows that they have found.
  QueryRequest(const State& state, const Filter& filter, const QueryOptions& options, std::size_t queries,
               TermCensus census, Progress progress = {}, ShardAnswers* shards = nullptr);

  // Fills in all of `explanation` but its hits, unless it is null.
  [[nodiscard]] ScoredHits run(const Query& query, QueryExplanation* explanation = nullptr) const;

 private:
  using Rankings = std::vector<WeightedRanking>;

  // Each part's candidates among the rows that `also` passes: `depth` of them unless it says how many.
  Rankings candidates(const Query& query, const Document& also, std::size_t depth, QueryExplanation* explanation) const;
  // The best k of them, fused and rescored.
  std::vector<Scored> combine(const Query& query, Rankings rankings, std::size_t k,
                              QueryExplanation* explanation) const;
  // Whether any row was new.
  bool merge_into(Rankings& rankings, const Rankings& more) const;
  std::vector<Scored> best_rows(const Query& query, std::size_t count, QueryExplanation* explanation) const;
  std::vector<Group> best_groups(const Query& query, const ValueSource& source, std::size_t count,
                                 QueryExplanation* explanation) const;
  [[nodiscard]] Page page_for(const Query& query) const;

  const State& state_;
  const Filter& filter_;
  const QueryOptions& options_;
  const TermCensus census_;
  ShardAnswers* const shards_;
  const std::size_t rows_;  // at most
  const Selection selection_;
  const BoundFilter bound_;
  const Progress progress_;
  std::optional<ValueSource> group_;
  Page page_;
};

}  // namespace favor
