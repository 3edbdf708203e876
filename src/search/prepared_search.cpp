#include "search/prepared_search.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "favor/error.h"
#include "filter/cache/slot_matches.h"
#include "index/dense/index_contents.h"
#include "primitives/limits.h"
#include "search/plan/explain.h"
#include "search/plan/planner.h"
#include "search/routes.h"

namespace favor {
namespace {

// A filter that passes this share is tested last, until it has kept out this many rows: several times what chance
// would.
constexpr double kLeastLateShare = 0.94;
constexpr std::size_t kRejectedPerResult = 3;
constexpr std::size_t kRejectedBeyond = 40;

// A walk that the user steers tests every row itself, as the paper's does.
bool is_steered(const SearchOptions& options) {
  const Tuning& tuning = options.tuning;
  return options.route == Route::kPaper || options.route == Route::kGraph || options.ef || tuning.exclusion ||
         tuning.gamma || tuning.match_share || tuning.threshold || tuning.floats;
}

// Whether it reads only what is near the query.
bool is_local(const Plan& plan) { return plan.method == Method::kNearestCells || plan.method == Method::kWalk; }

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
  struct Attempt {
    Candidates candidates;
    Plan plan = {};
    std::optional<Exclusion> exclusion = {};

    void exclude(const ExcludedIds* ids, std::span<const RowFilter> filters) {
      candidates.exclusion = &exclusion.emplace(Exclusion{candidates.corpus, ids, filters});
    }
  };

  // Under a filter that nearly all rows pass, searches as if there were none and tests only the rows that it would
  // keep. That is given up where the rows around the query turn out to fail.
  void prepare_unfiltered(const SearchOptions& options) {
    const FieldCorpus& corpus = filtered.candidates.corpus;
    double live = 0;
    for (const FieldSegment& own : corpus.segments) live += static_cast<double>(own.rows.size() - own.dead->count());
    if (filtered.plan.matches.expected < kLeastLateShare * live || !is_local(filtered.plan)) return;
    Attempt& attempt = unfiltered.emplace(Attempt{{corpus}});
    for (const FieldSegment& own : corpus.segments) {
      attempt.candidates.filters.emplace_back(own.rows.size(), nullptr, *own.dead);
    }
    attempt.plan = make_plan(attempt.candidates, filtered.plan.k, options);
    attempt.plan.cells.most_rejected = kRejectedPerResult * attempt.plan.k + kRejectedBeyond;
    attempt.exclude(excluded, filtered.candidates.filters);
    if (!is_local(attempt.plan)) unfiltered.reset();
  }

  void prepare(const BoundFilter& filter, std::size_t k, const SearchOptions& options, std::size_t queries) {
    Candidates& candidates = filtered.candidates;
    excluded = filter.excluded();
    if (excluded != nullptr) filtered.exclude(excluded, {});
    candidates.filters.reserve(candidates.corpus.segments.size());
    for (const FieldSegment& own : candidates.corpus.segments) {
      candidates.filters.emplace_back(own.rows.size(), by_slots(filter.matches(own.position), own.vectors->map),
                                      *own.dead);
    }
    filtered.plan = make_plan(candidates, std::min(k, kMaxRows), options);
    const Index* index = candidates.corpus.index;
    if (!filter.has_matches() || index == nullptr) return;
    if (!is_steered(options)) prepare_unfiltered(options);
    if (filtered.plan.route() != Route::kCells) return;
    candidates.subset =
        index->subsets.find(index->model.space, index->cells, filter.hash(), candidates.filters[0], queries);
  }

  Attempt filtered;
  std::optional<Attempt> unfiltered = {};
  std::optional<BoundFilter> own_filter = {};
  const ExcludedIds* excluded = nullptr;
};

PreparedSearch::PreparedSearch(const Corpus& corpus, const VectorField& field, const Filter& where, std::size_t k,
                               const SearchOptions& options, std::size_t queries) {
  auto state = std::make_unique<State>(State{{{{corpus, field}}}});
  const Index* index = state->filtered.candidates.corpus.index;
  const std::size_t rows_for_ids = index != nullptr && !is_steered(options) ? index->rows : 0;
  state->prepare(state->own_filter.emplace(corpus, where, queries, rows_for_ids), k, options, queries);
  state_ = std::move(state);
}

PreparedSearch::PreparedSearch(const Corpus& corpus, const VectorField& field, const BoundFilter& filter, std::size_t k,
                               const SearchOptions& options, std::size_t queries) {
  auto state = std::make_unique<State>(State{{{{corpus, field}}}});
  state->prepare(filter, k, options, queries);
  state_ = std::move(state);
}

PreparedSearch::~PreparedSearch() = default;

std::vector<Neighbour> PreparedSearch::run(std::span<const float> query, Account& account) const {
  std::optional<std::vector<Neighbour>> found;
  if (state_->unfiltered) found = run_plan(state_->unfiltered->candidates, state_->unfiltered->plan, query, account);
  account.tested_last = found.has_value();
  if (!found) found = run_plan(state_->filtered.candidates, state_->filtered.plan, query, account);
  return std::move(found).value();
}

std::size_t PreparedSearch::bytes_in_reach() const {
  const Candidates& candidates = state_->filtered.candidates;
  const Method method = state_->filtered.plan.method;
  if (method == Method::kFloats || method == Method::kAllCodes) return 0;
  return candidates.subset != nullptr ? candidates.subset->rows.bytes() : bytes_of(*candidates.corpus.index);
}

Explanation PreparedSearch::explain(const Account& account) const {
  Plan plan = account.tested_last && state_->unfiltered ? state_->unfiltered->plan : state_->filtered.plan;
  plan.matches = state_->filtered.plan.matches;
  Explanation explanation = explain_plan(state_->filtered.candidates.corpus, plan, account);
  if (state_->excluded != nullptr) {
    const auto ids = static_cast<double>(state_->excluded->size());
    explanation.fewest_matches = std::max(0.0, explanation.fewest_matches - ids);
    explanation.estimated_matches *= 1 - ids / std::max(ids, static_cast<double>(explanation.rows));
  }
  return explanation;
}

}  // namespace favor
