#include "filter/bind/excluded_ids.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "columns/types.h"
#include "filter/bind/check.h"
#include "primitives/random.h"

namespace favor {
namespace {

using Kind = Condition::Kind;

IdView id_in(const Value& value) {
  const auto* integer = value.get_if<std::int64_t>();
  return integer != nullptr ? IdView(*integer) : IdView(*value.get_if<std::string>());
}

// Sorts the conditions that must all hold into lists of excluded ids, and the rest.
class Splitter {
 public:
  explicit Splitter(const Schema& schema) : schema_(schema) {}

  void add(const Condition& condition) {
    if (condition.kind == Kind::kAll) {
      for (const Condition& child : condition.children) add(child);
    } else if (const std::span<const Value> ids = excluded_by(condition); !ids.empty()) {
      lists.push_back(ids);
      count += ids.size();
    } else {
      rest.push_back(&condition);
    }
  }

  std::vector<std::span<const Value>> lists;
  std::size_t count = 0;
  std::vector<const Condition*> rest;

 private:
  [[nodiscard]] std::span<const Value> excluded_by(const Condition& condition) const {
    const bool negated = condition.kind == Kind::kNot;
    const Condition& leaf = negated ? condition.children.front() : condition;
    // With a null among the ids, SQL's NOT IN passes no row.
    if (leaf.kind != Kind::kValue || leaf.falsity == Condition::Falsity::kNowhere || leaf.tests.size() != 1 ||
        leaf.tests.front().op != (negated ? Operator::kIn : Operator::kUnequal) ||
        resolve(leaf.field, schema_).kind != Target::Kind::kIds) {
      return {};
    }
    const std::span<const Value> ids = leaf.tests.front().operands();
    const auto is_id = [type = *schema_.id_type()](const Value& value) { return type_of(value) == type; };
    return std::ranges::all_of(ids, is_id) ? ids : std::span<const Value>();
  }

  const Schema& schema_;
};

}  // namespace

ExcludedIds::ExcludedIds(Filter owner, std::span<const std::span<const Value>> lists) : owner_(std::move(owner)) {
  std::size_t count = 0;
  for (const std::span<const Value> ids : lists) count += ids.size();
  chains_.resize(std::bit_ceil(4 * count));
  links_.resize(count);
  std::uint32_t number = 0;
  for (const std::span<const Value> ids : lists) {
    for (const Value& id : ids) {
      links_[number] = {&id, std::exchange(chains_[chain_of(id_in(id))], number + 1)};
      ++number;
    }
  }
}

std::size_t ExcludedIds::chain_of(IdView id) const {
  const auto* integer = std::get_if<std::int64_t>(&id);
  const std::uint64_t hash = integer != nullptr ? mix(static_cast<std::uint64_t>(*integer))
                                                : std::hash<std::string_view>()(std::get<std::string_view>(id));
  return hash & (chains_.size() - 1);
}

bool ExcludedIds::contains(IdView id) const {
  std::uint32_t number = chains_[chain_of(id)];
  while (number != 0 && id_in(*links_[number - 1].id) != id) number = links_[number - 1].next;
  return number != 0;
}

std::optional<SplitFilter> split_excluded_ids(const Filter& filter, const Schema& schema, std::size_t most) {
  if (filter.empty()) return std::nullopt;
  const Expression& expression = *FilterAccess::expression(filter);
  Splitter splitter(schema);
  splitter.add(expression.root);
  for (const auto& part : expression.parts) splitter.add(part->root);
  if (splitter.count == 0 || splitter.count > most) return std::nullopt;
  // Only the whole filter has the text that an error points into.
  if (!splitter.rest.empty()) check(expression, schema);
  std::vector<Condition> rest;
  rest.reserve(splitter.rest.size());
  for (const Condition* condition : splitter.rest) rest.push_back(*condition);
  return SplitFilter{rest.empty() ? Filter() : filter_of(joined(Kind::kAll, std::move(rest))),
                     {filter, splitter.lists}};
}

}  // namespace favor
