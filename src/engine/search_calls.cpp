// The searches of `Collection`: one query, a batch of them, or one with its explanation.
#include <algorithm>
#include <chrono>

#include "engine/handle.h"
#include "engine/read/request.h"
#include "favor/collection.h"
#include "favor/error.h"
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

}  // namespace

Hits Collection::search(std::span<const float> query, const Filter& where, const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  const VectorField& field = state->corpus.fields->resolve(options.field, query.size());
  const Queries checked(field, query, Queries::Count::kOne);
  return SearchRequest(*state, field, where, options, 1).search(checked[0]);
}

Explanation Collection::explain(std::span<const float> query, const Filter& where, const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  const VectorField& field = state->corpus.fields->resolve(options.field, query.size());
  const Queries checked(field, query, Queries::Count::kOne);
  return SearchRequest(*state, field, where, options, 1).explain(checked[0]);
}

std::vector<Hits> Collection::search_batch(std::span<const float> queries, std::span<const Filter> where,
                                           const SearchOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_search_options(options);
  const VectorField& field = state->corpus.fields->resolve(options.field);
  const Queries checked(field, queries, Queries::Count::kAny);
  const std::size_t count = checked.size();
  if (where.size() > 1 && where.size() != count) {
    throw InvalidInput("there are " + std::to_string(where.size()) + " filters for " + std::to_string(count) +
                       " queries");
  }

  const Filter no_filter;
  std::optional<SearchRequest> shared;
  if (where.size() <= 1) shared.emplace(*state, field, where.empty() ? no_filter : where[0], options, count);
  std::vector<Hits> results(count);
  if (count == 0) return results;
  Work work(options.threads == 0 ? impl_->threads() : options.threads, options.progress);
  work.begin_stage("searching", count);
  const Index* index = state->corpus.index_of(field.id);
  const std::size_t in_reach = shared ? shared->bytes_in_reach() : (index != nullptr ? bytes_of(*index) : 0);
  const FilterGroups groups =
      group_by_filter(where, query_order(index, field.settings.dim, checked.all(), in_reach, work));
  // One group at a time, so that only its copy of the codes need be in memory, and stays in the processor's cache.
  for (const std::vector<RowId>& group : groups.shared) {
    if (where.size() > 1) shared.emplace(*state, field, where[group.front()], options, group.size());
    run_queries(group, work, [&](RowId at) { results[at] = shared->search(checked[at]); });
  }
  run_queries(groups.others, work,
              [&](RowId at) { results[at] = SearchRequest(*state, field, where[at], options, 1).search(checked[at]); });
  return results;
}

}  // namespace favor
