#include "engine/read/groups.h"

#include <algorithm>
#include <array>
#include <utility>

#include "columns/types.h"
#include "favor/error.h"
#include "filter/condition/expression.h"
#include "primitives/limits.h"
#include "segment/row_list.h"

namespace favor {
namespace {

// From one ranking to the next, at most.
constexpr std::size_t kGrowth = 8;

// The dict form's `$nin` keeps the rows that lack the column.
Document listing(const std::string& column, const char* op, const List& values) {
  return values.empty() ? Document() : Document{{column, Document{{op, values}}}};
}

bool may_have_lists(const ValueSource& source) {
  return source.column != nullptr && (is_list(source.column->type) || !source.path.empty());
}

Group::Key key_of(const Value& value, RowRef row) {
  const auto as_key = [&]<class T>(const T& held) -> Group::Key {
    if constexpr (std::is_same_v<T, std::monostate> || std::is_same_v<T, List> || std::is_same_v<T, Document>) {
      return row;
    } else {
      return held;
    }
  };
  return std::visit(as_key, canonical(value).variant());
}

// Groups that share their best row keep their order.
void sort_groups(const Corpus& corpus, std::vector<Group>& groups) {
  std::ranges::stable_sort(groups, [&](const Group& left, const Group& right) {
    return is_ahead(corpus, left.rows.front(), right.rows.front());
  });
}

}  // namespace

void check_group_options(const std::optional<std::string>& group_by, std::size_t group_size) {
  if (group_size == 0) throw InvalidInput("group_size must be at least 1");
  if (group_size > 1 && !group_by) throw InvalidInput("group_size needs group_by");
}

std::optional<ValueSource> group_source(const Schema& schema, const std::optional<std::string>& name, bool lenient) {
  if (!name) return std::nullopt;
  ValueSource source(schema, *name, lenient);
  source.require_values("group_by");
  return source;
}

std::size_t most_groups(const ValueSource& source, std::size_t rows) {
  return may_have_lists(source) ? kMaxRows : rows;
}

Filter narrowed(const Filter& filter, const Document& also) {
  return also.empty() ? filter : Filter::all_of(std::array{filter, Filter::from_dict(also)});
}

GroupedRows flatten(const Corpus& corpus, std::vector<Group> groups) {
  sort_groups(corpus, groups);
  GroupedRows all;
  for (const Group& group : groups) {
    all.rows.insert(all.rows.end(), group.rows.begin(), group.rows.end());
    all.values.resize(all.rows.size(), group.value);
  }
  return all;
}

void Groups::take(std::span<const Scored> rows) {
  for (const Scored& row : rows) {
    if (has_all() && size_ == 1) return;
    if (size_ > 1 && !taken_.insert(row.at).second) continue;
    List values = source_.elements(corpus_.segments[row.at.segment].table(), row.at.row);
    if (values.empty()) values.emplace_back();
    std::ranges::sort(values, {}, [&](const Value& value) { return key_of(value, row.at); });
    for (Value& value : values) add(row, std::move(value));
  }
}

void Groups::add(const Scored& row, Value value) {
  const Group::Key key = key_of(value, row.at);
  auto group = groups_.find(key);
  if (group == groups_.end() && has_all()) return;
  if (group == groups_.end()) group = groups_.emplace(key, Group{key, std::move(value)}).first;
  std::vector<Scored>& own = group->second.rows;
  // A list may hold a value twice.
  if (own.size() < size_ && (own.empty() || own.back().at != row.at)) own.push_back(row);
}

void Groups::complete(std::size_t k, const Ranking& rank) {
  find_more(k, rank);
  if (size_ > 1) fill(rank);
}

Document Groups::in_other_groups() const {
  List values;
  List lone_ids;
  for (const auto& [key, group] : groups_) {
    const RowRef* lone = std::get_if<RowRef>(&key);
    lone != nullptr ? lone_ids.push_back(value_of(corpus_.id_at(*lone))) : values.push_back(group.value);
  }
  Document others = listing(source_.name, "$nin", values);
  if (may_have_lists(source_) && !values.empty()) {
    const Document outside{{"$nin", values}};
    const List ways{Document{{source_.name, outside}}, Document{{source_.name, Document{{"$any", outside}}}}};
    others = Document{{"$or", ways}};
  }
  if (!lone_ids.empty()) others.emplace_back(kIdColumn, Document{{"$nin", lone_ids}});
  return others;
}

// The filter also passes a row whose list has a document beside the known values. If such rows fill a ranking, the next
// goes deeper.
void Groups::find_more(std::size_t k, const Ranking& rank) {
  for (std::size_t before = SIZE_MAX; !has_all();) {
    const bool is_stuck = groups_.size() == std::exchange(before, groups_.size());
    k = std::min({kMaxRows, is_stuck ? kMaxRows : (wanted_ - before) * kRowsPerGroup, k * kGrowth});
    const std::vector<Scored> found = rank(in_other_groups(), k);
    take(found);
    if (found.size() < k) return;
  }
}

// Each round fills at least one group, or finds that the rows have run out.
void Groups::fill(const Ranking& rank) {
  for (std::size_t before = SIZE_MAX;;) {
    List open;
    for (const auto& [key, group] : groups_) {
      if (group.rows.size() < size_ && !group.value.missing()) open.push_back(group.value);
    }
    if (open.empty() || open.size() == std::exchange(before, open.size())) return;
    const std::size_t k = std::min(kMaxRows, open.size() * std::min(size_, kMaxRows)) * kRowsPerGroup;
    const std::vector<Scored> found = rank(listing(source_.name, "$in", open), k);
    take(found);
    if (found.size() < k) return;
  }
}

std::vector<Group> Groups::in_order() && {
  std::vector<Group> all;
  all.reserve(groups_.size());
  for (auto& [key, group] : groups_) {
    sort_by_score(corpus_, group.rows);  // a later ranking may find a row that an earlier one missed
    all.push_back(std::move(group));
  }
  sort_groups(corpus_, all);
  return all;
}

}  // namespace favor
