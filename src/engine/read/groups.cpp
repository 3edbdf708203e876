#include "engine/read/groups.h"

#include <algorithm>
#include <array>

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
Filter listing(const std::string& column, const char* op, const List& values) {
  return values.empty() ? Filter() : Filter::from_dict({{column, Document{{op, values}}}});
}

}  // namespace

const SchemaColumn* group_column(const Schema& schema, const std::optional<std::string>& name) {
  if (!name || *name == kIdColumn || schema.untyped().contains(*name)) return nullptr;
  const SchemaColumn* column = schema.find(*name);
  if (column == nullptr) throw InvalidInput(schema.unknown_column_message(*name));
  if (column->type == Type::kDocument || is_list(column->type)) {
    throw InvalidInput("group_by needs a column of single values, but " + in_quotes(*name) + " is " +
                       std::string(name_of(column->type)));
  }
  return column;
}

void Groups::take(std::span<const Scored> rows) {
  for (const Scored& row : rows) {
    if (has_all() && size_ == 1) return;
    Value value = corpus_.segments[row.at.segment].table().value(column_, row.at.row);
    const auto key_of = [&]<class T>(const T& held) -> Key {
      if constexpr (std::is_same_v<T, std::monostate> || std::is_same_v<T, List> || std::is_same_v<T, Document>) {
        return row.at;
      } else {
        return held;
      }
    };
    Key key = std::visit(key_of, value.variant());
    auto group = groups_.find(key);
    if (group == groups_.end() && has_all()) continue;
    if (group == groups_.end()) group = groups_.emplace(std::move(key), Group{std::move(value)}).first;
    std::vector<Scored>& own = group->second.rows;
    if (own.size() < size_ && std::ranges::count(own, row.at, &Scored::at) == 0) own.push_back(row);
  }
}

void Groups::complete(std::size_t k, const Ranking& rank) {
  find_more(k, rank);
  if (size_ > 1) fill(rank);
}

void Groups::find_more(std::size_t k, const Ranking& rank) {
  while (!has_all()) {
    List values;
    List lone_ids;
    for (const auto& [key, group] : groups_) {
      const RowRef* lone = std::get_if<RowRef>(&key);
      lone != nullptr ? lone_ids.push_back(value_of(corpus_.segments[lone->segment].table().id(lone->row)))
                      : values.push_back(group.value);
    }
    const std::size_t before = groups_.size();
    k = std::min({kMaxRows, (wanted_ - before) * kRowsPerGroup, k * kGrowth});
    const std::array parts{listing(column_.name, "$nin", values), listing(std::string(kIdColumn), "$nin", lone_ids)};
    const std::vector<Scored> found = rank(Filter::all_of(parts), k);
    take(found);
    if (found.size() < k || groups_.size() == before) return;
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
    const std::size_t k = std::min(kMaxRows, open.size() * size_) * kRowsPerGroup;
    const std::vector<Scored> found = rank(listing(column_.name, "$in", open), k);
    take(found);
    if (found.size() < k) return;
  }
}

std::vector<Scored> Groups::rows(std::size_t skipped) const {
  // A later ranking may find a row that an earlier one missed.
  std::vector<Scored> leaders;
  std::map<RowRef, std::vector<Scored>> by_leader;
  for (const auto& [key, group] : groups_) {
    std::vector<Scored> own = group.rows;
    sort_by_score(corpus_, own);
    leaders.push_back(own.front());
    by_leader.emplace(leaders.back().at, std::move(own));
  }
  sort_by_score(corpus_, leaders);
  std::vector<Scored> all;
  for (std::size_t at = skipped; at < leaders.size(); ++at) {
    std::ranges::copy(by_leader.at(leaders[at].at), std::back_inserter(all));
  }
  return all;
}

}  // namespace favor
