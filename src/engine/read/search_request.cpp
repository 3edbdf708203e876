#include "engine/read/search_request.h"

#include <algorithm>
#include <cmath>

#include "engine/read/diversity.h"
#include "engine/read/radius.h"
#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

constexpr std::size_t kFirstRadiusRows = 128;
// Unless it is told, `diversity` picks from this many rows for each result, and at least from this many.
constexpr std::size_t kCandidatesPerPick = 4;
constexpr std::size_t kFewestCandidates = 100;

std::vector<Scored> as_scored(std::span<const Neighbour> found) {
  std::vector<Scored> rows;
  rows.reserve(found.size());
  for (const Neighbour& neighbour : found) rows.push_back({neighbour.at, -neighbour.distance});
  return rows;
}

std::vector<Neighbour> as_neighbours(std::span<const Scored> rows) {
  std::vector<Neighbour> found;
  found.reserve(rows.size());
  for (const auto [at, score] : rows) found.push_back({-score, at});
  return found;
}

bool wants_every_row(const SearchOptions& options) { return options.k == kEveryRow && options.radius; }

void check_answer_size(const SearchOptions& options, std::size_t rows) {
  if (rows <= kMaxRadiusRows || !wants_every_row(options)) return;
  throw InvalidInput("more than 1,000,000 rows are within the radius; narrow it, or give k");
}

}  // namespace

void check_search_options(const SearchOptions& options) {
  if (options.k == 0) throw InvalidInput("k must be at least 1");
  if (options.radius && std::isnan(*options.radius)) throw InvalidInput("radius must be a number, not NaN");
  check_group_options(options.group_by, options.group_size);
  if (!(options.diversity >= 0 && options.diversity <= 1)) throw InvalidInput("diversity must be from 0 to 1");
  if (options.diversity > 0 && options.group_by) throw InvalidInput("give diversity or group_by, not both");
  if (options.candidates && options.group_by) throw InvalidInput("candidates is for diversity, not for group_by");
  if (options.diversity > 0 && wants_every_row(options)) throw InvalidInput("diversity needs k");
  if (options.candidates == std::size_t{0}) throw InvalidInput("candidates must be at least 1");
  check_route_options(options);
}

SearchRequest::SearchRequest(const State& state, const VectorField& field, const Filter& filter,
                             const SearchOptions& options, std::size_t queries, ShardAnswers* shards)
    : state_(state),
      field_(field),
      filter_(filter),
      options_(options),
      shards_(shards),
      rows_(shards != nullptr ? kMaxRows : state.rows),
      selection_(*state.corpus.schema, options.select, state.rows == 0) {
  if (rows_ == 0) return;
  group_ = group_source(*state.corpus.schema, options.group_by, shards != nullptr);
  page_ = Page(wants_every_row(options) ? kMaxRadiusRows + 1 : options.k, options.offset,
               group_ ? most_groups(*group_, rows_) : rows_);
  const bool is_exact = options.recall == 1.0 || options.route == Route::kExact;
  if (is_exact && options.diversity == 0) page_.first_block = page_.end;
  first_k_ = first_k_for(page_.first_block);
  if (shards == nullptr) prepared_.emplace(state.corpus, field, filter, first_k_, options, queries);
}

std::size_t SearchRequest::rows_for(std::size_t results) const {
  const std::size_t rows = rows_;
  if (group_) return std::min(rows, std::min(rows, results * std::min(options_.group_size, rows)) * kRowsPerGroup);
  if (options_.diversity == 0) return std::min({results, rows, options_.candidates.value_or(rows)});
  return std::min(rows, options_.candidates.value_or(std::max(kFewestCandidates, kCandidatesPerPick * results)));
}

std::size_t SearchRequest::first_k_for(std::size_t results) const {
  return std::min(rows_for(results), options_.radius ? kFirstRadiusRows : SIZE_MAX);
}

Hits SearchRequest::search(std::span<const float> query, const Progress* progress) const {
  Account account;
  account.progress = progress;
  return search(query, account);
}

Hits SearchRequest::search(std::span<const float> query, Account& account) const {
  if (rows_ == 0) return hits_of({}, account.stats);
  if (group_) {
    const ValueSource& source = *group_;
    GroupedRows found = flatten(
        state_.corpus,
        page_.items([&](std::size_t count) { return best_groups(query, source, count, account); }, &Group::key));
    check_answer_size(options_, found.rows.size());
    Hits hits = hits_of(as_neighbours(found.rows), account.stats);
    hits.groups = std::move(found.values);
    return hits;
  }
  std::vector<Neighbour> found =
      page_.items([&](std::size_t count) { return best_rows(query, count, account); }, &Neighbour::at);
  check_answer_size(options_, found.size());
  if (page_.may_span_blocks() && options_.diversity == 0) {
    std::vector<Scored> rows = as_scored(found);
    sort_by_score(state_.corpus, rows);
    found = as_neighbours(rows);
  }
  return hits_of(found, account.stats);
}

Explanation SearchRequest::explain(std::span<const float> query) const {
  Account account;
  account.progress = &options_.progress;
  Hits hits = search(query, account);
  Explanation explanation = prepared_ ? prepared_->explain(account) : Explanation{};
  explanation.hits = std::move(hits);
  return explanation;
}

std::vector<Neighbour> SearchRequest::nearest(std::span<const float> query, const Document& also, std::size_t k,
                                              Account& account) const {
  if (shards_ != nullptr) return as_neighbours(shards_->rank({.also = also, .k = k}));
  if (prepared_ && k == first_k_ && also.empty()) return prepared_->run(query, account);
  account.report_progress();
  const Filter both = narrowed(filter_, also);
  return PreparedSearch(state_.corpus, field_, both, std::min(k, rows_), options_, 1).run(query, account);
}

std::vector<Neighbour> SearchRequest::best_rows(std::span<const float> query, std::size_t count,
                                                Account& account) const {
  std::vector<Neighbour> found = nearest_within(options_.radius, first_k_for(count), rows_for(count),
                                                [&](std::size_t k) { return nearest(query, {}, k, account); });
  if (options_.diversity == 0) return found;
  Work work(1, account.progress != nullptr ? *account.progress : Progress());
  return pick_diverse(state_.corpus, field_, query, found, count, options_.diversity, work);
}

std::vector<Group> SearchRequest::best_groups(std::span<const float> query, const ValueSource& source,
                                              std::size_t count, Account& account) const {
  const auto rank = [&](const Document& also, std::size_t k) {
    return as_scored(
        nearest_within(options_.radius, k, k, [&](std::size_t) { return nearest(query, also, k, account); }));
  };
  Groups groups(state_.corpus, source, count, options_.group_size);
  const std::size_t k = first_k_for(count);
  const std::vector<Scored> first = rank({}, k);
  groups.take(first);
  if (first.size() == k) groups.complete(k, rank);
  return std::move(groups).in_order();
}

Hits SearchRequest::hits_of(std::span<const Neighbour> found, const Stats& stats) const {
  const Corpus& corpus = state_.corpus;
  for (const Neighbour& neighbour : found) corpus.segments[neighbour.at.segment].table().prefetch_id(neighbour.at.row);
  for (const Neighbour& neighbour : found) {
    const IdView id = corpus.id_at(neighbour.at);
    if (const auto* text = std::get_if<std::string_view>(&id)) prefetch(text->data(), text->size());
  }
  Hits hits{no_ids(*corpus.schema), std::vector<float>(found.size()), {}, stats};
  std::visit([&](auto& ids) { ids.reserve(found.size()); }, hits.ids);
  for (std::size_t at = 0; at < found.size(); ++at) {
    hits.distances[at] = found[at].distance;
    append_id(hits.ids, corpus.id_at(found[at].at));
  }
  if (selection_.empty() && !options_.vectors) return hits;
  std::vector<RowRef> rows(found.size());
  std::ranges::transform(found, rows.begin(), &Neighbour::at);
  if (options_.vectors) hits.vectors = read_vectors(corpus, rows, field_);
  hits.attributes = selection_.read(rows_of(corpus.segments, std::move(rows)));
  return hits;
}

}  // namespace favor
