#include "engine/read/query_request.h"

#include <algorithm>
#include <array>
#include <string>

#include "engine/read/groups.h"
#include "engine/read/parts.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "search/prepared_search.h"
#include "search/rank/fusion.h"

namespace favor {
namespace {

// The candidates that a part gives unless it is told, or more results are wanted. Within so many results, pages of a
// fusion therefore fit together.
constexpr std::size_t kDefaultDepth = 100;

std::optional<std::size_t> k_of(const QueryPart& part) {
  return std::visit([](const auto& own) { return own.k; }, part);
}
double weight_of(const QueryPart& part) {
  return std::visit([](const auto& own) { return own.weight; }, part);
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
    found = rank(query, bound_, wanted_, std::max(kDefaultDepth, wanted_), explanation).rows;
    found.erase(found.begin(), found.begin() + static_cast<std::ptrdiff_t>(std::min(options_.offset, found.size())));
  }
  std::vector<RowRef> rows(found.size());
  std::vector<float> scores(found.size());
  std::ranges::transform(found, rows.begin(), &Scored::at);
  std::ranges::transform(found, scores.begin(), &Scored::score);
  const RowList list = rows_of(state_.corpus.segments, std::move(rows));
  return {read_ids(*state_.corpus.schema, list), std::move(scores), selection_.read(list)};
}

QueryRequest::Ranked QueryRequest::rank(const Query& query, const BoundFilter& filter, std::size_t k, std::size_t depth,
                                        QueryExplanation* explanation) const {
  const Corpus& corpus = state_.corpus;
  const bool is_fused = query.parts.size() > 1;
  const std::optional<std::size_t> rescored = query.rescore ? k_of(*query.rescore) : std::nullopt;
  if (explanation != nullptr) explanation->parts.resize(query.parts.size());
  Ranked ranked;
  std::vector<WeightedRanking> rankings;
  for (const QueryPart& part : query.parts) {
    std::size_t own = k_of(part).value_or(std::max(depth, rescored.value_or(0)));
    if (!is_fused) own = std::min(own, query.rescore ? rescored.value_or(own) : k);
    own = std::min(own, std::max<std::size_t>(state_.rows, 1));
    PartReport* report = explanation != nullptr ? &explanation->parts[rankings.size()] : nullptr;
    rankings.push_back({rank_part(corpus, part, filter, own, options_.recall, report), weight_of(part)});
    ranked.may_deepen =
        ranked.may_deepen || (!k_of(part) && !rescored && rankings.back().rows.size() == own && own < state_.rows);
  }
  if (is_fused) {
    TopRows top(corpus, query.rescore ? std::min(rescored.value_or(kMaxRows), kMaxRows) : k);
    for (const auto [at, score] : fuse(rankings, options_.fusion)) top.offer(at, score);
    ranked.rows = std::move(top).take();
    if (explanation != nullptr) explanation->fusion = options_.fusion;
  } else {
    ranked.rows = std::move(rankings.front().rows);
  }
  if (!query.rescore) return ranked;
  std::vector<RowRef> candidates(ranked.rows.size());
  std::ranges::transform(ranked.rows, candidates.begin(), &Scored::at);
  k = std::clamp<std::size_t>(candidates.size(), 1, k);
  ranked.rows = rank_part(corpus, *query.rescore, BoundFilter(corpus, std::move(candidates)), k, options_.recall,
                          explanation != nullptr ? &explanation->rescore.emplace() : nullptr);
  return ranked;
}

// A part's own scores do not depend on the filter, so its groups can be completed under narrower ones. Those of a
// fusion or a rescoring do, so their groups come from one list of candidates.
std::vector<Scored> QueryRequest::best_groups(const Query& query, QueryExplanation* explanation) const {
  const std::size_t size = std::min(options_.group_size, state_.rows);
  std::size_t k = std::min(state_.rows, wanted_ * size) * kRowsPerGroup;
  if (query.parts.size() == 1 && !query.rescore && !k_of(query.parts.front())) {
    Groups groups(state_.corpus, *group_, wanted_, size);
    const Ranked first = rank(query, bound_, k, k, explanation);
    groups.take(first.rows);
    if (first.may_deepen) {
      groups.complete(k, [&](const Filter& also, std::size_t more) {
        const BoundFilter narrower(state_.corpus, Filter::all_of(std::array{filter_, also}), 1, state_.rows);
        return rank(query, narrower, more, more, nullptr).rows;
      });
    }
    return groups.rows(options_.offset);
  }
  for (k = std::max(k, kDefaultDepth);; k *= kRowsPerGroup) {
    Groups groups(state_.corpus, *group_, wanted_, size);
    const Ranked ranked = rank(query, bound_, kMaxRows, k, explanation);
    groups.take(ranked.rows);
    if (groups.has_all() || !ranked.may_deepen) return groups.rows(options_.offset);
  }
}

}  // namespace favor
