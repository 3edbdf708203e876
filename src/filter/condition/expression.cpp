#include "filter/condition/expression.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "columns/packed_value.h"
#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

void add_size(std::size_t bytes, std::size_t& total) {
  total += bytes;
  if (total > kMaxTextBytes) refuse_filter("the filter is over the limit of 16 MB");
}

void append_number(std::uint64_t number, std::string& key) {
  key.append(reinterpret_cast<const char*>(&number), sizeof(number));
}

void append_key(std::string_view text, std::string& key) {
  append_number(text.size(), key);
  key += text;
}

void append_key(const Field& field, std::string& key) {
  append_key(field.column, key);
  append_key(field.whole_key, key);
  append_number(field.path.size(), key);
  for (const PathStep& step : field.path) {
    key += static_cast<char>(step.kind);
    append_key(step.key, key);
    append_number(step.index, key);
  }
}

void append_key(const Condition& condition, std::string& key) {
  key += static_cast<char>(condition.kind);
  key += static_cast<char>(condition.falsity);
  key += condition.extra ? '1' : '0';
  for (const std::size_t number : {condition.count, condition.tests.size(), condition.children.size()}) {
    append_number(number, key);
  }
  append_key(condition.field, key);
  for (const Test& test : condition.tests) {
    key += static_cast<char>(test.op);
    key += test.escape;
    pack(test.operand, key);
  }
  if (condition.extra) {
    append_key(condition.extra->field, key);
    for (const double degrees : condition.extra->degrees) append_number(std::bit_cast<std::uint64_t>(degrees), key);
    append_number(condition.extra->rings.size(), key);
    for (const GeoRing& ring : condition.extra->rings) {
      append_key(std::string_view(reinterpret_cast<const char*>(ring.data()), ring.size() * sizeof(GeoPoint)), key);
    }
  }
  for (const Condition& child : condition.children) append_key(child, key);
}

void count_for_each_leaf(const Field& list, const Condition& condition, std::size_t& total) {
  if (condition.kind == Condition::Kind::kHasVector)
    refuse_filter("$has_field asks about a row, and cannot go inside $elemMatch");
  if (condition.kind >= Condition::Kind::kValue) count_size(list, total);
  for (const Condition& child : condition.children) count_for_each_leaf(list, child, total);
}

bool asks_vectors(const Condition& condition) {
  return condition.kind == Condition::Kind::kHasVector || std::ranges::any_of(condition.children, asks_vectors);
}

}  // namespace

Condition constant(bool value) { return {.kind = value ? Condition::Kind::kAll : Condition::Kind::kAny}; }

Condition negation(Condition condition) {
  Condition result{.kind = Condition::Kind::kNot};
  result.children.push_back(std::move(condition));
  return result;
}

Condition joined(Condition::Kind kind, std::vector<Condition> children) {
  if (children.size() == 1) return std::move(children.front());
  return {.kind = kind, .children = std::move(children)};
}

Condition any_element(Field list, Condition inner, std::size_t& size) {
  count_for_each_leaf(list, inner, size);
  Condition result{
      .kind = Condition::Kind::kElement, .falsity = Condition::Falsity::kEverywhere, .field = std::move(list)};
  result.children.push_back(std::move(inner));
  return result;
}

bool tidy_operands(List& values) {
  return std::erase_if(values, [](const Value& value) { return !type_of(value); }) > 0;
}

Filter filter_of(Condition condition) {
  Expression expression;
  expression.root = std::move(condition);
  expression.key.push_back('\xff');  // which starts no key of the dict form
  append_key(expression.root, expression.key);
  expression.size = expression.key.size();
  return FilterAccess::make(std::move(expression));
}

Filter FilterAccess::make(Expression&& expression) {
  // The key's end says how to read the rest of it, so no text can pass for another form.
  append_number(2 * expression.text_size + (expression.parts.empty() ? 0 : 1), expression.key);
  expression.asks_vectors =
      asks_vectors(expression.root) || std::ranges::any_of(expression.parts, &Expression::asks_vectors);
  expression.hash = std::hash<std::string>()(expression.key);
  return Filter(std::make_shared<const Expression>(std::move(expression)));
}

void refuse_filter(const std::string& problem, std::string_view text, std::size_t place) {
  if (text.empty()) throw FilterError(problem);
  constexpr std::size_t kBytesShown = 30;
  const auto character = 1 + std::count_if(text.begin(), text.begin() + place, std::not_fn(continues_character));
  std::size_t end = std::min(place + kBytesShown, text.size());
  while (end > place && end < text.size() && continues_character(text[end])) --end;
  std::string shown(text.substr(place, end - place));
  std::replace_if(shown.begin(), shown.end(), [](unsigned char byte) { return byte < ' '; }, ' ');
  if (end < text.size()) shown += "...";
  throw FilterError(problem + " (character " + std::to_string(character) +
                    (place == text.size() ? ", at the end of the filter)" : ", at `" + shown + "`)"));
}

void count_size(const Value& value, std::size_t& total, std::size_t depth) {
  // In the dict form a level of conditions is a document and a list, and the innermost holds operators.
  constexpr std::size_t kMaxValueDepth = 3 * kMaxNesting + 8;
  if (depth > kMaxValueDepth) refuse_filter("the filter is nested more than " + std::to_string(kMaxNesting) + " deep");
  if (const auto* text = value.get_if<std::string>()) {
    add_size(std::max<std::size_t>(text->size(), 1), total);
  } else if (const auto* list = value.get_if<List>()) {
    add_size(1, total);
    const auto is_integer = [](const Value& element) { return element.get_if<std::int64_t>() != nullptr; };
    if (depth < kMaxValueDepth && std::ranges::all_of(*list, is_integer)) {
      return add_size(list->size() * sizeof(std::int64_t), total);
    }
    for (const Value& element : *list) count_size(element, total, depth + 1);
  } else if (const auto* document = value.get_if<Document>()) {
    count_size(*document, total, depth);
  } else {
    add_size(sizeof(std::int64_t), total);
  }
}

void count_size(const Document& document, std::size_t& total, std::size_t depth) {
  add_size(1, total);
  for (const auto& [key, member] : document) {
    add_size(key.size(), total);
    count_size(member, total, depth + 1);
  }
}

void count_size(const Field& field, std::size_t& total) {
  add_size(field.column.size(), total);
  for (const PathStep& step : field.path) add_size(sizeof(std::int64_t) + step.key.size(), total);
}

Filter Filter::all_of(std::span<const Filter> filters) {
  Expression all;
  for (const Filter& filter : filters) {
    if (filter.empty()) continue;
    const std::shared_ptr<const Expression>& expression = filter.expression_;
    add_size(expression->size, all.size);
    all.parts.insert(all.parts.end(), expression->parts.begin(), expression->parts.end());
    if (expression->parts.empty()) all.parts.push_back(expression);
  }
  if (all.parts.size() <= 1) return all.parts.empty() ? Filter() : Filter(all.parts.front());
  for (const auto& part : all.parts) {
    append_number(part->key.size(), all.key);
    all.key += part->key;
  }
  return FilterAccess::make(std::move(all));
}

}  // namespace favor
