// The calls of `Collection` that rank or count: one, a batch of them, or one with its explanation.
#include <algorithm>
#include <chrono>
#include <numeric>

#include "engine/handle.h"
#include "engine/read/facets.h"
#include "engine/read/mean_example.h"
#include "engine/read/pairs.h"
#include "engine/read/query_request.h"
#include "engine/read/search_request.h"
#include "favor/collection.h"
#include "favor/error.h"
#include "filter/condition/expression.h"
#include "search/filter_groups.h"
#include "search/query_order.h"
#include "segment/given_vectors.h"

namespace favor {
namespace {

using Clock = std::chrono::steady_clock;

// Several times what starting a thread costs. Threads take about this much work at a time, so a batch that has no more
// stays on the calling thread. The clock decides who searches, never what is found.
constexpr std::chrono::microseconds kWorthAThread{150};

void run_queries(std::span<const RowId> queries, Work& work, const std::function<void(RowId)>& run) {
  if (queries.empty()) return;
  // The first query shows what the others cost.
  const Clock::time_point start = Clock::now();
  run(queries.front());
  const Clock::duration each = std::max(Clock::now() - start, Clock::duration(1));
  const auto grain = static_cast<std::size_t>(Clock::duration(kWorthAThread) / each) + 1;
  work.advance(1);
  work.for_ranges(queries.size() - 1, grain, [&](std::size_t begin, std::size_t end) {
    for (std::size_t query = begin; query < end; ++query) run(queries[query + 1]);
  });
}

// For a call that may name its own number of threads.
template <class Options>
Work work_for(const detail::Handle& handle, const Options& options) {
  return Work(options.threads == 0 ? handle.threads() : options.threads, options.progress);
}

void check_filter_count(std::span<const Filter> where, std::size_t queries) {
  if (where.size() <= 1 || where.size() == queries) return;
  throw InvalidInput("there are " + std::to_string(where.size()) + " filters for " + std::to_string(queries) +
                     " queries");
}

// Calls `answer(request, query)` for each query. `shared` is the request if there is one filter for all, and otherwise
// `prepare(filter, queries)` makes them.
template <class Request, class Prepare, class Answer>
void run_batch(std::span<const Filter> where, std::vector<RowId> order, const std::optional<Request>& shared,
               Work& work, const Prepare& prepare, const Answer& answer) {
  const auto run_all = [&](std::span<const RowId> queries, const Request& request) {
    run_queries(queries, work, [&](RowId at) { answer(request, at); });
  };
  if (shared) return run_all(order, *shared);
  const FilterGroups groups = group_by_filter(where, order);
  // One group at a time, so that only its copy of the codes need be in memory, and stays in the processor's cache.
  for (const std::vector<RowId>& group : groups.shared) run_all(group, prepare(where[group.front()], group.size()));
  run_queries(groups.others, work, [&](RowId at) { answer(prepare(where[at], 1), at); });
}

}  // namespace

Hits Collection::search(std::span<const float> query, const Filter& where, const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  const VectorField& field = state->corpus.fields->resolve_dense(options.field, query.size());
  const Queries checked(field, query, Queries::Count::kOne);
  return SearchRequest(*state, field, where, options, 1).search(checked[0], &options.progress);
}

Explanation Collection::explain(std::span<const float> query, const Filter& where, const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  const VectorField& field = state->corpus.fields->resolve_dense(options.field, query.size());
  const Queries checked(field, query, Queries::Count::kOne);
  return SearchRequest(*state, field, where, options, 1).explain(checked[0]);
}

std::vector<Hits> Collection::search_batch(std::span<const float> queries, std::span<const Filter> where,
                                           const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  const VectorField& field = state->corpus.fields->resolve_dense(options.field);
  const Queries checked(field, queries, Queries::Count::kAny);
  const std::size_t count = checked.size();
  check_filter_count(where, count);

  const Filter no_filter;
  std::optional<SearchRequest> shared;
  if (where.size() <= 1) shared.emplace(*state, field, where.empty() ? no_filter : where[0], options, count);
  std::vector<Hits> results(count);
  if (count == 0) return results;
  Work work = work_for(*impl_, options);
  work.begin_stage("searching", count);
  const Index* index = state->corpus.index_of(field.id);
  const std::size_t in_reach = shared ? shared->bytes_in_reach() : (index != nullptr ? bytes_of(*index) : 0);
  run_batch(
      where, query_order(index, field.settings.dim, checked.all(), in_reach, work), shared, work,
      [&](const Filter& filter, std::size_t uses) { return SearchRequest(*state, field, filter, options, uses); },
      [&](const SearchRequest& request, RowId at) { results[at] = request.search(checked[at]); });
  return results;
}

Hits Collection::search_like(IdSpan like, IdSpan unlike, const Filter& where, const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  if (size_of(like) == 0) throw InvalidInput("like needs at least one id");
  check_example_count(size_of(like) + size_of(unlike));
  const VectorField& field = state->corpus.fields->resolve_dense(options.field);
  List ids;
  const std::vector<QueryVector> likes = stored_examples(state->corpus, field, like, ids);
  const std::vector<QueryVector> unlikes = stored_examples(state->corpus, field, unlike, ids);
  const auto mean = std::get<std::vector<float>>(mean_example(field, likes, unlikes));
  const Queries checked(field, mean, Queries::Count::kOne);
  const Filter others = narrowed(where, {{std::string(kIdColumn), Document{{"$nin", ids}}}});
  return SearchRequest(*state, field, others, options, 1).search(checked[0], &options.progress);
}

Pairs Collection::pairs(const PairOptions& options, const Filter& where) const {
  const std::shared_ptr<const State> state = impl_->pin();
  Work work = work_for(*impl_, options);
  return join_with_itself(*state, where, options, work);
}

std::vector<Facet> Collection::facet(const std::string& column, const Filter& where, std::size_t limit) const {
  return count_values(*impl_->pin(), column, where, limit);
}

ScoredHits Collection::query(const Query& query, const Filter& where, const QueryOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_query_options(options);
  return QueryRequest(*state, where, options, 1, {impl_->term_totals()}, options.progress).run(query);
}

QueryExplanation Collection::explain_query(const Query& query, const Filter& where, const QueryOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_query_options(options);
  QueryExplanation explanation;
  explanation.hits =
      QueryRequest(*state, where, options, 1, {impl_->term_totals()}, options.progress).run(query, &explanation);
  return explanation;
}

std::vector<ScoredHits> Collection::query_batch(std::span<const Query> queries, std::span<const Filter> where,
                                                const QueryOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_query_options(options);
  check_filter_count(where, queries.size());
  const Filter no_filter;
  const TermCensus census{impl_->term_totals()};
  std::optional<QueryRequest> shared;
  if (where.size() <= 1) shared.emplace(*state, where.empty() ? no_filter : where[0], options, queries.size(), census);
  std::vector<ScoredHits> results(queries.size());
  std::vector<RowId> order(queries.size());
  std::iota(order.begin(), order.end(), RowId{0});
  Work work = work_for(*impl_, options);
  work.begin_stage("searching", queries.size());
  const auto answer = [&](const QueryRequest& request, RowId at) {
    try {
      results[at] = request.run(queries[at]);
    } catch (const FilterError&) {
      throw;
    } catch (const InvalidInput& error) {
      throw InvalidInput("query " + std::to_string(at) + ": " + error.what());
    }
  };
  run_batch(
      where, std::move(order), shared, work,
      [&](const Filter& filter, std::size_t uses) { return QueryRequest(*state, filter, options, uses, census); },
      answer);
  return results;
}

}  // namespace favor
