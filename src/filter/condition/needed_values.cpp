#include "favor/detail/needed_values.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "columns/types.h"
#include "filter/condition/comparison.h"
#include "filter/condition/expression.h"

namespace favor {
namespace {

using Kind = Condition::Kind;
using Needed = std::optional<List>;

bool is_before(const Value& left, const Value& right) {
  const auto family = [](const Value& value) {
    const Type type = type_of(value).value_or(Type::kDocument);
    return is_number(type) ? Type::kInt64 : type;
  };
  return family(left) != family(right) ? family(left) < family(right) : std::is_lt(compare(left, right));
}

void require_too(Needed& needed, Needed more) {
  if (!more) return;
  std::ranges::sort(*more, is_before);
  if (needed) {
    List both;
    std::ranges::set_intersection(*needed, *more, std::back_inserter(both), is_before);
    more = std::move(both);
  }
  needed = std::move(more);
}

Needed needed_by_leaf(const Condition& condition, std::string_view column) {
  const Field& field = condition.field;
  if (field.column != column || !field.path.empty() || !field.whole_key.empty()) return std::nullopt;
  Needed needed;
  for (const Test& test : condition.tests) {
    const std::span<const Value> operands = test.operands();
    // A timestamp equals strings of many spellings.
    const auto is_time = [](const Value& value) { return type_of(value) == Type::kTimestamp; };
    if (test.op == Operator::kIn && std::ranges::none_of(operands, is_time)) {
      require_too(needed, List(operands.begin(), operands.end()));
    }
  }
  return needed;
}

// For the condition to come out as `outcome`.
Needed needed_for(const Condition& condition, bool outcome, std::string_view column) {
  if (condition.kind == Kind::kNot) return needed_for(condition.children.front(), !outcome, column);
  if (condition.kind == Kind::kValue && outcome) return needed_by_leaf(condition, column);
  if (condition.kind != Kind::kAll && condition.kind != Kind::kAny) return std::nullopt;
  if ((condition.kind == Kind::kAll) == outcome) {
    Needed needed;
    for (const Condition& child : condition.children) require_too(needed, needed_for(child, outcome, column));
    return needed;
  }
  List either;
  for (const Condition& child : condition.children) {
    Needed own = needed_for(child, outcome, column);
    if (!own) return std::nullopt;
    std::ranges::move(*own, std::back_inserter(either));
  }
  return either;
}

}  // namespace

std::optional<List> detail::needed_values(const Filter& filter, std::string_view column) {
  if (filter.empty()) return std::nullopt;
  const Expression& expression = *FilterAccess::expression(filter);
  Needed needed;
  require_too(needed, needed_for(expression.root, true, column));
  for (const auto& part : expression.parts) require_too(needed, needed_for(part->root, true, column));
  return needed;
}

}  // namespace favor
