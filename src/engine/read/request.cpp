#include "engine/read/request.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <set>
#include <variant>

#include "columns/types.h"
#include "favor/error.h"
#include "filter/condition/expression.h"

namespace favor {
namespace {

// With a radius, k is often only a ceiling. Ask for few rows, and for more while the farthest is still inside.
constexpr std::size_t kFirstRadiusRows = 128;
constexpr std::size_t kRadiusGrowth = 8;

// Rows asked for, for each group that is still wanted. One search then usually finds them all.
constexpr std::size_t kRowsPerGroup = 4;

using GroupKey = std::variant<bool, std::int64_t, double, std::string, Timestamp>;

std::optional<GroupKey> key_of(const Value& value) {
  return std::visit(
      []<class T>(const T& held) -> std::optional<GroupKey> {
        if constexpr (std::is_same_v<T, std::monostate> || std::is_same_v<T, List> || std::is_same_v<T, Document>) {
          return std::nullopt;
        } else {
          return held;
        }
      },
      value.variant());
}

const SchemaColumn* group_column(const Schema& schema, const std::optional<std::string>& name) {
  // By id, or by a name that no row has a value for, each row is its own group.
  if (!name || *name == kIdColumn || schema.untyped().contains(*name)) return nullptr;
  const SchemaColumn* column = schema.find(*name);
  if (column == nullptr) throw InvalidInput(schema.unknown_column_message(*name));
  if (column->type == Type::kDocument || is_list(column->type)) {
    throw InvalidInput("group_by needs a column of single values, but " + in_quotes(*name) + " is " +
                       std::string(name_of(column->type)));
  }
  return column;
}

// The dict form's `$nin` keeps the rows that lack the column.
Filter excluding(const std::string& column, const List& values) {
  if (values.empty()) return {};
  return Filter::from_dict({{column, Document{{"$nin", values}}}});
}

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

// Each further search leaves out the groups found so far, so one large group near the query costs one more search
// and not a pass over all its rows.
std::vector<Neighbour> SearchRequest::nearest_groups(std::span<const float> query, Account& account) const {
  std::vector<Neighbour> leaders;
  std::set<GroupKey> seen;
  List values;
  List lone_ids;  // of the rows that lack the column
  std::size_t k = first_k_;
  std::vector<Neighbour> found = prepared_->run(query, account);
  for (;;) {
    const std::size_t before = leaders.size();
    for (const Neighbour& neighbour : found) {
      if (leaders.size() == wanted_) break;
      Value value = state_.corpus.segments[neighbour.at.segment].segment->table.value(*group_, neighbour.at.row);
      if (std::optional<GroupKey> key = key_of(value)) {
        if (!seen.insert(std::move(*key)).second) continue;
        values.push_back(std::move(value));
      } else {
        lone_ids.push_back(value_of(id_of(neighbour)));
      }
      leaders.push_back(neighbour);
    }
    if (leaders.size() == wanted_ || leaders.size() == before || found.size() < k || !is_within_radius(found.back())) {
      break;
    }
    k = std::min({state_.rows, (wanted_ - leaders.size()) * kRowsPerGroup, k * kRadiusGrowth});
    const std::array<Filter, 3> parts{filter_, excluding(group_->name, values),
                                      excluding(std::string(kIdColumn), lone_ids)};
    const Filter rest = Filter::all_of(parts);
    found = PreparedSearch(state_.corpus, field_, rest, k, options_, 1).run(query, account);
  }
  // A later search may find a row that an earlier one missed.
  std::ranges::stable_sort(leaders, [&](const Neighbour& left, const Neighbour& right) {
    return left.distance != right.distance ? left.distance < right.distance : id_of(left) < id_of(right);
  });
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
