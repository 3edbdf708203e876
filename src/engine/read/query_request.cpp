#include "engine/read/query_request.h"

#include <algorithm>
#include <string>

#include "engine/read/query_parts.h"
#include "favor/error.h"
#include "filter/condition/expression.h"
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
  const auto* ranked = std::get_if<detail::Ranked>(&part);
  return ranked != nullptr ? ranked->rrf_constant : std::nullopt;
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
                           TermCensus census, Progress progress, ShardAnswers* shards)
    : state_(state),
      filter_(filter),
      options_(options),
      census_(census),
      shards_(shards),
      rows_(shards != nullptr ? kMaxRows : state.rows),
      selection_(*state.corpus.schema, options.select, state.rows == 0),
      bound_(state.corpus, state.rows == 0 ? Filter() : filter, queries, state.rows),
      progress_(std::move(progress)) {
  if (rows_ == 0) return;
  group_ = group_source(*state.corpus.schema, options.group_by, shards != nullptr);
  page_ = Page(options.k, options.offset, group_ ? most_groups(*group_, rows_) : rows_);
}

// Where the best n results are the first n of more, the first block is made as long as that holds.
Page QueryRequest::page_for(const Query& query) const {
  Page page = page_;
  if (is_plain(query)) {
    if (options_.recall == 1.0 || is_by_terms(query.parts.front())) page.first_block = page.end;
  } else if (!group_ && !query.rescore) {
    page.first_block = std::max(page.first_block, std::min(page.end, kDefaultDepth));
  }
  return page;
}

std::vector<Scored> QueryRequest::best_rows(const Query& query, std::size_t count,
                                            QueryExplanation* explanation) const {
  const std::size_t depth = is_plain(query) ? count : std::max(kDefaultDepth, count);
  return combine(query, candidates(query, {}, depth, explanation), count, explanation);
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

QueryRequest::Rankings QueryRequest::candidates(const Query& query, const Document& also, std::size_t depth,
                                                QueryExplanation* explanation) const {
  const auto k_for = [&, rescored = rescored_by(query)](const QueryPart& part) {
    std::size_t k = k_of(part).value_or(std::max(depth, rescored.value_or(0)));
    if (query.parts.size() == 1) k = std::min(k, query.rescore ? rescored.value_or(k) : depth);
    return std::min(k, rows_ + 1);
  };
  std::vector<std::vector<Scored>> answered;
  std::optional<BoundFilter> narrower;
  if (shards_ != nullptr) {
    std::vector<detail::Ask> asks;
    asks.reserve(query.parts.size());
    for (const QueryPart& part : query.parts) asks.push_back({asks.size(), also, k_for(part)});
    answered = shards_->rank(std::move(asks));
  } else if (!also.empty()) {
    narrower.emplace(state_.corpus, narrowed(filter_, also), 1, rows_);
  }
  if (explanation != nullptr) explanation->parts.resize(query.parts.size());
  Rankings rankings;
  for (const QueryPart& part : query.parts) {
    const std::size_t at = rankings.size();
    const std::size_t k = k_for(part);
    PartReport* report = explanation != nullptr ? &explanation->parts[at] : nullptr;
    const PartScope scope{state_.corpus, narrower ? *narrower : bound_, k, options_.recall, progress_, census_};
    rankings.push_back(
        {shards_ != nullptr ? std::move(answered[at]) : rank_part(part, scope, report), weight_of(part)});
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
  k = std::clamp<std::size_t>(rows.size(), 1, k);
  if (shards_ != nullptr) {
    List ids;
    for (const Scored& row : rows) ids.push_back(value_of(state_.corpus.id_at(row.at)));
    return shards_->rank({query.parts.size(), Document{{std::string(kIdColumn), Document{{"$in", ids}}}}, k});
  }
  std::vector<RowRef> chosen(rows.size());
  std::ranges::transform(rows, chosen.begin(), &Scored::at);
  const BoundFilter among(state_.corpus, std::move(chosen));
  return rank_part(*query.rescore, {state_.corpus, among, k, options_.recall, progress_, census_},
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
  const std::size_t size = std::min(options_.group_size, rows_);
  const std::size_t depth =
      std::max(std::min(rows_, count * size) * kRowsPerGroup, is_plain(query) ? 0 : kDefaultDepth);
  Rankings rankings = candidates(query, {}, depth, explanation);
  const bool may_grow = !rescored_by(query) && std::ranges::none_of(query.parts, [](const QueryPart& part) {
    return k_of(part).has_value();
  }) && std::ranges::any_of(rankings, [&](const WeightedRanking& ranking) { return ranking.rows.size() == depth; });
  for (std::size_t round = 0;; ++round) {
    Groups groups(state_.corpus, source, count, size);
    groups.take(combine(query, rankings, kMaxRows, explanation));
    bool has_grown = false;
    if (may_grow && round < kMostGroupRounds) {
      groups.complete(depth, [&](const Document& also, std::size_t k) {
        if (progress_) progress_("searching", 0, 1);
        Rankings more = candidates(query, also, k, nullptr);
        if (!is_plain(query) && merge_into(rankings, more)) has_grown = true;
        return combine(query, std::move(more), kMaxRows, nullptr);
      });
    }
    if (!has_grown) return std::move(groups).in_order();
  }
}

}  // namespace favor
