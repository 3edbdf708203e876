#include "engine/read/request.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>

#include "engine/read/groups.h"
#include "favor/error.h"

namespace favor {
namespace {

// With a radius, k is often only a ceiling. Ask for few rows, and for more while the farthest is still inside.
constexpr std::size_t kFirstRadiusRows = 128;
constexpr std::size_t kRadiusGrowth = 8;

}  // namespace

void check_search_options(const SearchOptions& options) {
  if (options.k == 0) throw InvalidInput("k must be at least 1");
  if (options.radius && std::isnan(*options.radius)) throw InvalidInput("radius must be a number, not NaN");
  check_route_options(options);
}

SearchRequest::SearchRequest(const State& state, const VectorField& field, const Filter& filter,
                             const SearchOptions& options, std::size_t queries)
    : state_(state),
      field_(field),
      filter_(filter),
      options_(options),
      selection_(*state.corpus.schema, options.select, state.rows == 0) {
  if (state.rows == 0) return;
  group_ = group_column(*state.corpus.schema, options.group_by);
  wanted_ = std::min(state.rows, std::min(options.k, state.rows) + std::min(options.offset, state.rows));
  first_k_ = group_ ? std::min(state.rows, wanted_ * kRowsPerGroup) : wanted_;
  if (options.radius) first_k_ = std::min(first_k_, kFirstRadiusRows);
  prepared_.emplace(state.corpus, field, filter, first_k_, options, queries);
}

Hits SearchRequest::search(std::span<const float> query) const {
  Account account;
  return search(query, account);
}

Hits SearchRequest::search(std::span<const float> query, Account& account) const {
  if (!prepared_) return hits_of({}, account.stats);
  std::vector<Neighbour> found = group_ ? nearest_groups(query, account) : nearest_rows(query, account);
  while (!found.empty() && !is_within_radius(found.back())) found.pop_back();
  return hits_of(std::span(found).subspan(std::min(options_.offset, found.size())), account.stats);
}

Explanation SearchRequest::explain(std::span<const float> query) const {
  Account account;
  Hits hits = search(query, account);
  Explanation explanation = prepared_ ? prepared_->explain(account) : Explanation{};
  explanation.hits = std::move(hits);
  return explanation;
}

// As floats, so that a radius of 0.1 keeps a row whose distance prints as 0.1.
bool SearchRequest::is_within_radius(const Neighbour& neighbour) const {
  if (!options_.radius) return true;
  const double radius = *options_.radius;
  return neighbour.distance <= (std::abs(radius) < FLT_MAX ? static_cast<float>(radius) : radius);
}

IdView SearchRequest::id_of(const Neighbour& neighbour) const {
  return state_.corpus.segments[neighbour.at.segment].segment->table.id(neighbour.at.row);
}

std::vector<Neighbour> SearchRequest::nearest_rows(std::span<const float> query, Account& account) const {
  std::vector<Neighbour> found = prepared_->run(query, account);
  for (std::size_t k = first_k_; k < wanted_ && found.size() == k && is_within_radius(found.back());) {
    k = std::min(wanted_, k * kRadiusGrowth);
    found = PreparedSearch(state_.corpus, field_, filter_, k, options_, 1).run(query, account);
  }
  return found;
}

std::vector<Neighbour> SearchRequest::nearest_groups(std::span<const float> query, Account& account) const {
  const auto within_radius = [&](const std::vector<Neighbour>& found) {
    std::vector<Scored> rows;
    for (const Neighbour& neighbour : found) {
      if (is_within_radius(neighbour)) rows.push_back({neighbour.at, -neighbour.distance});
    }
    return rows;
  };
  Groups groups(state_.corpus, *group_, wanted_, 1);
  const std::vector<Scored> first = within_radius(prepared_->run(query, account));
  groups.take(first);
  if (first.size() == first_k_) {
    groups.complete(first_k_, [&](const Filter& also, std::size_t k) {
      const Filter rest = Filter::all_of(std::array{filter_, also});
      return within_radius(
          PreparedSearch(state_.corpus, field_, rest, std::min(k, state_.rows), options_, 1).run(query, account));
    });
  }
  std::vector<Neighbour> leaders;
  for (const auto [at, score] : groups.rows(0)) leaders.push_back({-score, at});
  return leaders;
}

Hits SearchRequest::hits_of(std::span<const Neighbour> found, const Stats& stats) const {
  const Corpus& corpus = state_.corpus;
  for (const Neighbour& neighbour : found)
    corpus.segments[neighbour.at.segment].segment->table.prefetch_id(neighbour.at.row);
  Hits hits{no_ids(*corpus.schema), std::vector<float>(found.size()), {}, stats};
  std::visit([&](auto& ids) { ids.reserve(found.size()); }, hits.ids);
  for (std::size_t at = 0; at < found.size(); ++at) {
    hits.distances[at] = found[at].distance;
    append_id(hits.ids, id_of(found[at]));
  }
  if (selection_.empty()) return hits;
  std::vector<RowRef> rows(found.size());
  std::ranges::transform(found, rows.begin(), &Neighbour::at);
  hits.attributes = selection_.read(rows_of(corpus.segments, std::move(rows)));
  return hits;
}

}  // namespace favor
