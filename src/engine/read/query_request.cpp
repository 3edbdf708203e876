#include "engine/read/query_request.h"

#include <algorithm>
#include <array>
#include <string>

#include "engine/read/parts.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "search/prepared_search.h"

namespace favor {
namespace {

// The candidates that a part gives unless it is told, or more results are wanted.
constexpr std::size_t kDefaultDepth = 100;
// The groups of a fusion nearly always stay the same after one.
constexpr std::size_t kMostGroupRounds = 4;

std::optional<std::size_t> k_of(const QueryPart& part) {
  return std::visit([](const auto& own) { return own.k; }, part);
}
double weight_of(const QueryPart& part) {
  return std::visit([](const auto& own) { return own.weight; }, part);
}

std::optional<double> rrf_constant_of(const QueryPart& part) {
  const Ranked* ranked = std::get_if<Ranked>(&part);
  return ranked != nullptr ? ranked->rrf_constant : std::nullopt;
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
  if (!(rrf_constant_of(part).value_or(0) > -1)) throw InvalidInput("rrf_constant must be above -1");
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
  check_group_options(options.group_by, options.group_size);
  check_route_options({.recall = options.recall});
}

std::string describe(const QueryExplanation& explanation) {
  std::string text;
  for (const PartReport& part : explanation.parts) text.append(text.empty() ? "" : "\n").append(line_for(part));
  if (explanation.fusion) text += "\nfusion: " + std::string(name_of(*explanation.fusion));
  if (explanation.rescore) text += "\nrescored by " + line_for(*explanation.rescore);
  return text;
}

QueryRequest::QueryRequest(const State& state, const Filter& filter, const QueryOptions& options, std::size_t queries,
                           Progress progress)
    : state_(state),
      filter_(filter),
      options_(options),
      selection_(*state.corpus.schema, options.select, state.rows == 0),
      bound_(state.corpus, state.rows == 0 ? Filter() : filter, queries, state.rows),
      progress_(std::move(progress)) {
  if (state.rows == 0) return;
  group_ = group_source(*state.corpus.schema, options.group_by);
  page_ = Page(options.k, options.offset, group_ ? most_groups(*group_, state.rows) : state.rows);
}

// Where the best n results are the first n of more, the first block is made as long as that holds.
Page QueryRequest::page_for(const Query& query) const {
  Page page = page_;
  if (is_plain(query)) {
    if (options_.recall == 1.0 || is_by_terms(query.parts.front())) page.first_block = page.end;
  } else if (!group_) {
    const bool is_among_first = page.end <= kDefaultDepth && !query.rescore;
    page.first_block = is_among_first ? page.end : std::min(page.most, std::max(page.first_block, kDefaultDepth));
  }
  return page;
}

std::vector<Scored> QueryRequest::best_rows(const Query& query, std::size_t count,
                                            QueryExplanation* explanation) const {
  const std::size_t depth = is_plain(query) ? count : std::max(kDefaultDepth, count);
  return combine(query, candidates(query, bound_, depth, explanation), count, explanation);
}

ScoredHits QueryRequest::run(const Query& query, QueryExplanation* explanation) const {
  check_query(query);
  const Page page = page_for(query);
  GroupedRows grouped;
  std::vector<Scored>& found = grouped.rows;
  if (group_) {
    const ValueSource& source = *group_;
    grouped = flatten(
        state_.corpus,
        page.items([&](std::size_t count) { return best_groups(query, source, count, explanation); }, &Group::key));
  } else {
    found = page.items([&](std::size_t count) { return best_rows(query, count, explanation); }, &Scored::at);
    if (page.may_span_blocks()) sort_by_score(state_.corpus, found);
  }
  std::vector<RowRef> rows(found.size());
  std::vector<float> scores(found.size());
  std::ranges::transform(found, rows.begin(), &Scored::at);
  std::ranges::transform(found, scores.begin(), &Scored::score);
  const RowList list = rows_of(state_.corpus.segments, std::move(rows));
  return {read_ids(*state_.corpus.schema, list), std::move(scores), selection_.read(list), std::move(grouped.values)};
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
    rankings.push_back(
        {rank_part(part, {state_.corpus, filter, k, options_.recall, progress_}, report), weight_of(part)});
    rankings.back().is_zero_elsewhere = is_by_terms(part) && rankings.back().rows.size() < k;
    if (const std::optional<double> constant = rrf_constant_of(part)) rankings.back().rrf_constant = *constant;
  }
  return rankings;
}

std::vector<Scored> QueryRequest::combine(const Query& query, Rankings rankings, std::size_t k,
                                          QueryExplanation* explanation) const {
  std::vector<Scored> rows;
  if (rankings.size() > 1) {
    TopRows top(state_.corpus, query.rescore ? std::min(rescored_by(query).value_or(kMaxRows), kMaxRows) : k);
    for (const auto [at, score] : fuse(rankings, options_.fusion)) top.offer(at, score);
    rows = std::move(top).take();
    if (explanation != nullptr) explanation->fusion = options_.fusion;
  } else {
    rows = std::move(rankings.front().rows);
  }
  if (!query.rescore) return rows;
  std::vector<RowRef> chosen(rows.size());
  std::ranges::transform(rows, chosen.begin(), &Scored::at);
  k = std::clamp<std::size_t>(chosen.size(), 1, k);
  return rank_part(*query.rescore,
                   {state_.corpus, BoundFilter(state_.corpus, std::move(chosen)), k, options_.recall, progress_},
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
std::vector<Group> QueryRequest::best_groups(const Query& query, const ValueSource& source, std::size_t count,
                                             QueryExplanation* explanation) const {
  const std::size_t size = std::min(options_.group_size, state_.rows);
  const std::size_t depth =
      std::max(std::min(state_.rows, count * size) * kRowsPerGroup, is_plain(query) ? 0 : kDefaultDepth);
  Rankings rankings = candidates(query, bound_, depth, explanation);
  const bool may_grow = !rescored_by(query) && std::ranges::none_of(query.parts, [](const QueryPart& part) {
    return k_of(part).has_value();
  }) && std::ranges::any_of(rankings, [&](const WeightedRanking& ranking) { return ranking.rows.size() == depth; });
  for (std::size_t round = 0;; ++round) {
    Groups groups(state_.corpus, source, count, size);
    groups.take(combine(query, rankings, kMaxRows, explanation));
    bool has_grown = false;
    if (may_grow && round < kMostGroupRounds) {
      groups.complete(depth, [&](const Filter& also, std::size_t k) {
        if (progress_) progress_("searching", 0, 1);
        const BoundFilter narrower(state_.corpus, Filter::all_of(std::array{filter_, also}), 1, state_.rows);
        Rankings more = candidates(query, narrower, k, nullptr);
        if (!is_plain(query) && merge_into(rankings, more)) has_grown = true;
        return combine(query, std::move(more), kMaxRows, nullptr);
      });
    }
    if (!has_grown) return std::move(groups).in_order();
  }
}

}  // namespace favor
