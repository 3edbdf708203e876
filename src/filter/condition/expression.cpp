#include "filter/condition/expression.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

template <class T>
void sort_if_all(List& values) {
  const auto is_one = [](const Value& value) { return value.get_if<T>() != nullptr; };
  if (!std::all_of(values.begin(), values.end(), is_one)) return;
  std::vector<T> plain;
  plain.reserve(values.size());
  for (Value& value : values) plain.push_back(std::move(std::get<T>(value.variant())));
  std::sort(plain.begin(), plain.end());
  for (std::size_t at = 0; at < values.size(); ++at) std::get<T>(values[at].variant()) = std::move(plain[at]);
}

void add_size(std::size_t bytes, std::size_t& total) {
  total += bytes;
  if (total > kMaxTextBytes) refuse_filter("the filter is over the limit of 16 MB");
}

void append_number(std::uint64_t number, std::string& key) {
  key.append(reinterpret_cast<const char*>(&number), sizeof(number));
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

bool tidy_operands(List& values) {
  const bool had_missing = std::erase_if(values, [](const Value& value) { return !type_of(value); }) > 0;
  // Sorted here, a long list need not be sorted again for each table.
  constexpr std::size_t kSortFrom = 16;
  if (values.size() >= kSortFrom) {
    sort_if_all<std::int64_t>(values);
    sort_if_all<double>(values);
    sort_if_all<std::string>(values);
  }
  return had_missing;
}

Filter FilterAccess::make(Expression&& expression) {
  // The key's end says how to read the rest of it, so no text can pass for another form.
  append_number(2 * expression.text_size + (expression.parts.empty() ? 0 : 1), expression.key);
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
