#include "search/prepared_search.h"

#include <cmath>
#include <string>

#include "favor/error.h"
#include "filter/bind/check.h"
#include "filter/cache/slot_matches.h"
#include "index/dense/index_contents.h"
#include "primitives/limits.h"
#include "search/plan/explain.h"
#include "search/plan/planner.h"
#include "search/routes.h"

namespace favor {
namespace {

void require(bool condition, const char* problem) {
  if (!condition) throw InvalidInput(problem);
}

}  // namespace

void check_route_options(const SearchOptions& options) {
  const Tuning& tuning = options.tuning;
  const bool walks = options.route != Route::kCells && options.route != Route::kExact;
  const auto share = [](const std::optional<double>& value) { return !value || (*value >= 0 && *value <= 1); };
  require(!options.recall || (*options.recall > 0 && *options.recall <= 1), "recall must be above 0 and at most 1");
  require(!options.recall || options.route != Route::kPaper, "route 'paper' takes ef, not recall");
  require(!options.recall || !options.ef, "give recall or ef, not both");
  require(!options.ef || (*options.ef >= 1 && *options.ef <= kMaxRows), "ef must be from 1 to 2,147,483,648");
  require(!options.ef || walks, "ef is for routes 'graph' and 'paper' only");
  require(!tuning.exclusion || *tuning.exclusion >= 0, "tuning: exclusion must be 0 or more");
  require(!tuning.gamma || (*tuning.gamma > 0 && std::isfinite(*tuning.gamma)),
          "tuning: gamma must be finite and above 0");
  require(share(tuning.match_share), "tuning: match_share must be from 0 to 1");
  require(share(tuning.threshold), "tuning: threshold must be from 0 to 1");
}

struct PreparedSearch::State {
  Candidates candidates;
  Plan plan = {};
};

PreparedSearch::PreparedSearch(const Corpus& corpus, const VectorField& field, const Filter& filter, std::size_t k,
                               const SearchOptions& options, std::size_t queries) {
  auto state = std::make_unique<State>(State{{{corpus, field}}});
  std::vector<RowFilter>& filters = state->candidates.filters;
  filters.reserve(corpus.segments.size());
  for (const FieldSegment& own : state->candidates.corpus.segments) {
    const Segment& segment = *own.segment;
    auto matches = filter.empty() ? nullptr : segment.filters->matches(segment.table, *corpus.schema, filter, queries);
    filters.emplace_back(own.rows.size(), by_slots(std::move(matches), own.vectors->map), *own.dead);
  }
  if (filters.empty() && !filter.empty()) check_filter(filter, *corpus.schema);
  state->plan = make_plan(state->candidates, std::min(k, kMaxRows), options);
  if (state->plan.route() == Route::kCells) {
    const Index& index = *corpus.index_of(field.id);
    state->candidates.subset = index.subsets.find(index.model.space, index.cells, filters[0], queries);
  }
  state_ = std::move(state);
}

PreparedSearch::~PreparedSearch() = default;

std::vector<Neighbour> PreparedSearch::run(std::span<const float> query, Account& account) const {
  return run_plan(state_->candidates, state_->plan, query, account);
}

std::size_t PreparedSearch::bytes_in_reach() const {
  const auto& [candidates, plan] = *state_;
  if (plan.method == Method::kFloats || plan.method == Method::kAllCodes) return 0;
  return candidates.subset != nullptr ? candidates.subset->rows.bytes() : bytes_of(*candidates.corpus.index);
}

Explanation PreparedSearch::explain(const Account& account) const {
  return explain_plan(state_->candidates.corpus, state_->plan, account);
}

}  // namespace favor
