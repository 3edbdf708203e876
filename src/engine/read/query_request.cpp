#include "engine/read/query_request.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>

#include "engine/read/groups.h"
#include "engine/read/parts.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "search/prepared_search.h"

namespace favor {
namespace {

// The candidates that a part gives unless it is told, or more results are wanted. Within so many results, pages of a
// fusion therefore fit together.
constexpr std::size_t kDefaultDepth = 100;
// The groups of a fusion nearly always stay the same after one.
constexpr std::size_t kMostGroupRounds = 4;

std::optional<std::size_t> k_of(const QueryPart& part) {
  return std::visit([](const auto& own) { return own.k; }, part);
}
double weight_of(const QueryPart& part) {
  return std::visit([](const auto& own) { return own.weight; }, part);
}

bool is_by_terms(const QueryPart& part) {
  const Near* near = std::get_if<Near>(&part);
  return near != nullptr ? std::holds_alternative<SparseVector>(near->query) : std::holds_alternative<Keywords>(part);
}
bool is_plain(const Query& query) { return query.parts.size() == 1 && !query.rescore; }
std::optional<std::size_t> rescored_by(const Query& query) {
  return query.rescore ? k_of(*query.rescore) : std::nullopt;
}

void check_part(const QueryPart& part) {
  if (k_of(part) == std::size_t{0}) throw InvalidInput("a part's k must be at least 1");
  if (!(weight_of(part) >= 0 && weight_of(part) <= kMaxWeight))
    throw InvalidInput("a part's weight must be from 0 to 1,000,000");
}

void check_query(const Query& query) {
  if (query.parts.empty() || query.parts.size() > kMaxQueryParts) {
    throw InvalidInput("a query needs from 1 to " + std::to_string(kMaxQueryParts) + " parts, not " +
                       std::to_string(query.parts.size()));
  }
  std::ranges::for_each(query.parts, check_part);
  if (query.rescore) check_part(*query.rescore);
}

std::string line_for(const PartReport& part) {
  std::string text = part.kind + (part.source.empty() ? "" : " on " + part.source) + ": " + std::to_string(part.found) +
                     " of " + std::to_string(part.k) + " rows\n  ";
  for (const char letter : part.detail) text.append(1, letter).append(letter == '\n' ? 2 : 0, ' ');
  return text;
}

}  // namespace

void check_query_options(const QueryOptions& options) {
  if (options.k == 0) throw InvalidInput("k must be at least 1");
  if (options.group_size == 0) throw InvalidInput("group_size must be at least 1");
  if (options.group_size > 1 && !options.group_by) throw InvalidInput("group_size needs group_by");
  if (!(options.rrf_constant > -1 && std::isfinite(options.rrf_constant)))
    throw InvalidInput("rrf_constant must be finite and above -1");
  check_route_options({.recall = options.recall});
}

std::string describe(const QueryExplanation& explanation) {
  std::string text;
  for (const PartReport& part : explanation.parts) text.append(text.empty() ? "" : "\n").append(line_for(part));
  if (explanation.fusion) text += "\nfusion: " + std::string(name_of(*explanation.fusion));
  if (explanation.rescore) text += "\nrescored by " + line_for(*explanation.rescore);
  return text;
}

QueryRequest::QueryRequest(const State& state, const Filter& filter, const QueryOptions& options, std::size_t queries)
    : state_(state),
      filter_(filter),
      options_(options),
      selection_(*state.corpus.schema, options.select, state.rows == 0),
      bound_(state.corpus, state.rows == 0 ? Filter() : filter, queries, state.rows) {
  if (state.rows == 0) return;
  group_ = group_column(*state.corpus.schema, options.group_by);
  wanted_ = std::min(state.rows, std::min(options.k, state.rows) + std::min(options.offset, state.rows));
}

ScoredHits QueryRequest::run(const Query& query, QueryExplanation* explanation) const {
  check_query(query);
  std::vector<Scored> found;
  if (group_ != nullptr) {
    found = best_groups(query, explanation);
  } else {
    const std::size_t depth = is_plain(query) ? wanted_ : std::max(kDefaultDepth, wanted_);
    found = combine(query, candidates(query, bound_, depth, explanation), wanted_, explanation);
    found.erase(found.begin(), found.begin() + static_cast<std::ptrdiff_t>(std::min(options_.offset, found.size())));
  }
  std::vector<RowRef> rows(found.size());
  std::vector<float> scores(found.size());
  std::ranges::transform(found, rows.begin(), &Scored::at);
  std::ranges::transform(found, scores.begin(), &Scored::score);
  const RowList list = rows_of(state_.corpus.segments, std::move(rows));
  return {read_ids(*state_.corpus.schema, list), std::move(scores), selection_.read(list)};
}

QueryRequest::Rankings QueryRequest::candidates(const Query& query, const BoundFilter& filter, std::size_t depth,
                                                QueryExplanation* explanation) const {
  const std::optional<std::size_t> rescored = rescored_by(query);
  if (explanation != nullptr) explanation->parts.resize(query.parts.size());
  Rankings rankings;
  for (const QueryPart& part : query.parts) {
    std::size_t k = k_of(part).value_or(std::max(depth, rescored.value_or(0)));
    if (query.parts.size() == 1) k = std::min(k, query.rescore ? rescored.value_or(k) : depth);
    k = std::min(k, state_.rows + 1);
    PartReport* report = explanation != nullptr ? &explanation->parts[rankings.size()] : nullptr;
    rankings.push_back({rank_part(part, {state_.corpus, filter, k, options_.recall}, report), weight_of(part)});
    rankings.back().is_zero_elsewhere = is_by_terms(part) && rankings.back().rows.size() < k;
  }
  return rankings;
}

std::vector<Scored> QueryRequest::combine(const Query& query, Rankings rankings, std::size_t k,
                                          QueryExplanation* explanation) const {
  std::vector<Scored> rows;
  if (rankings.size() > 1) {
    TopRows top(state_.corpus, query.rescore ? std::min(rescored_by(query).value_or(kMaxRows), kMaxRows) : k);
    for (const auto [at, score] : fuse(rankings, options_.fusion, options_.rrf_constant)) top.offer(at, score);
    rows = std::move(top).take();
    if (explanation != nullptr) explanation->fusion = options_.fusion;
  } else {
    rows = std::move(rankings.front().rows);
  }
  if (!query.rescore) return rows;
  std::vector<RowRef> chosen(rows.size());
  std::ranges::transform(rows, chosen.begin(), &Scored::at);
  k = std::clamp<std::size_t>(chosen.size(), 1, k);
  return rank_part(*query.rescore, {state_.corpus, BoundFilter(state_.corpus, std::move(chosen)), k, options_.recall},
                   explanation != nullptr ? &explanation->rescore.emplace() : nullptr);
}

bool QueryRequest::merge_into(Rankings& rankings, const Rankings& more) const {
  bool has_grown = false;
  for (std::size_t part = 0; part < rankings.size(); ++part) {
    std::vector<Scored>& rows = rankings[part].rows;
    const std::size_t before = rows.size();
    rows.insert(rows.end(), more[part].rows.begin(), more[part].rows.end());
    sort_by_score(state_.corpus, rows);
    rows.erase(std::ranges::unique(rows, {}, &Scored::at).begin(), rows.end());
    has_grown = has_grown || rows.size() > before;
  }
  return has_grown;
}

// Groups that are missing or short are looked for under narrower filters, unless the query limits its candidates. The
// rows found join the parts' candidates, and since fused scores depend on those, the groups are then chosen anew.
std::vector<Scored> QueryRequest::best_groups(const Query& query, QueryExplanation* explanation) const {
  const std::size_t size = std::min(options_.group_size, state_.rows);
  const std::size_t depth =
      std::max(std::min(state_.rows, wanted_ * size) * kRowsPerGroup, is_plain(query) ? 0 : kDefaultDepth);
  Rankings rankings = candidates(query, bound_, depth, explanation);
  const bool may_grow = !rescored_by(query) && std::ranges::none_of(query.parts, [](const QueryPart& part) {
    return k_of(part).has_value();
  }) && std::ranges::any_of(rankings, [&](const WeightedRanking& ranking) { return ranking.rows.size() == depth; });
  for (std::size_t round = 0;; ++round) {
    Groups groups(state_.corpus, *group_, wanted_, size);
    groups.take(combine(query, rankings, kMaxRows, explanation));
    bool has_grown = false;
    if (may_grow && round < kMostGroupRounds) {
      groups.complete(depth, [&](const Filter& also, std::size_t k) {
        const BoundFilter narrower(state_.corpus, Filter::all_of(std::array{filter_, also}), 1, state_.rows);
        Rankings more = candidates(query, narrower, k, nullptr);
        if (!is_plain(query) && merge_into(rankings, more)) has_grown = true;
        return combine(query, std::move(more), kMaxRows, nullptr);
      });
    }
    if (!has_grown) return groups.rows(options_.offset);
  }
}

}  // namespace favor
