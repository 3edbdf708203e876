// What a shard adds to an answer of the whole collection, and the merging of what the shards give.
#include <algorithm>
#include <numeric>

#include "engine/handle.h"
#include "engine/read/query_parts.h"
#include "engine/read/query_request.h"
#include "engine/read/search_request.h"
#include "favor/detail/shards.h"
#include "favor/error.h"
#include "segment/scalars.h"

namespace favor::detail {

// A ranking of no rows takes all the counts, and does nothing else.
void count_terms(const Collection& shard, const Query& query, TermCounts& counts) {
  const std::shared_ptr<const State> state = Handle::of(shard).pin();
  const BoundFilter no_rows(state->corpus, std::vector<RowRef>());
  const auto count = [&](const QueryPart& part) {
    if (is_by_terms(part)) rank_part(part, {state->corpus, no_rows, 1, {}, {}, {.noted = &counts}});
  };
  std::ranges::for_each(query.parts, count);
  if (query.rescore) count(*query.rescore);
}

Collection with_term_counts(const Collection& shard, TermCounts totals) {
  Collection snapshot = shard.snapshot();
  Handle::of(snapshot).set_term_totals(std::move(totals));
  return snapshot;
}

std::optional<std::string> grouped_column(const Collection& shard, const std::string& group_by) {
  const std::shared_ptr<const State> state = Handle::of(shard).pin();
  const std::optional<ValueSource> source = group_source(*state->corpus.schema, group_by, state->rows == 0);
  return source && source->column != nullptr ? std::optional(source->column->name) : std::nullopt;
}

Merged merge_search(const Collection& candidates, const SearchOptions& options, std::span<const Ranking> answers) {
  const std::shared_ptr<const State> state = Handle::of(candidates).pin();
  check_search_options(options);
  if (options.diversity > 0 || options.vectors) throw InvalidInput("the candidates of shards have no vectors");
  ShardAnswers shards(state->corpus, answers, ShardAnswers::Values::kDistances);
  Hits hits = SearchRequest(*state, VectorField(), Filter(), options, 1, &shards).search({});
  return {std::move(shards).open_asks(), {std::move(hits.ids), std::move(hits.distances)}};
}

Merged merge_query(const Collection& candidates, const Query& query, const QueryOptions& options,
                   std::span<const Ranking> answers) {
  const std::shared_ptr<const State> state = Handle::of(candidates).pin();
  check_query_options(options);
  ShardAnswers shards(state->corpus, answers, ShardAnswers::Values::kScores);
  ScoredHits hits = QueryRequest(*state, Filter(), options, 1, {}, {}, &shards).run(query);
  return {std::move(shards).open_asks(), {std::move(hits.ids), std::move(hits.scores)}};
}

std::vector<std::size_t> merge_scans(IdSpan ids, const List& values, bool descending) {
  std::vector<std::optional<Scalar>> scalars(size_of(ids));
  for (std::size_t at = 0; at < std::min(scalars.size(), values.size()); ++at) scalars[at] = scalar_of(values[at]);
  std::vector<std::size_t> order(scalars.size());
  std::iota(order.begin(), order.end(), std::size_t{0});
  std::ranges::stable_sort(order, [&](std::size_t left, std::size_t right) {
    const std::optional<Scalar>& first = scalars[left];
    const std::optional<Scalar>& second = scalars[right];
    const std::weak_ordering by_value =
        first && second ? compare(*first, *second, descending) : second.has_value() <=> first.has_value();
    return std::is_neq(by_value) ? std::is_lt(by_value) : id_at(ids, left) < id_at(ids, right);
  });
  return order;
}

}  // namespace favor::detail
