// The dict form. Its logic has two values, so each of its conditions is false wherever it is not true.
#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <utility>

#include "columns/packed_value.h"
#include "columns/types.h"
#include "favor/error.h"
#include "filter/condition/expression.h"
#include "filter/condition/geo.h"
#include "filter/parse/field_name.h"
#include "filter/parse/text_operand.h"
#include "primitives/limits.h"

namespace favor {
namespace {

using Kind = Condition::Kind;

enum class Takes : std::uint8_t { kValue, kList, kString, kBool };

struct ValueOperator {
  std::string_view name;
  Operator op;
  Takes takes;
};

// The operators that test one value. $between and $text do too.
constexpr std::array<ValueOperator, 15> kValueOperators = {{{"$eq", Operator::kIn, Takes::kValue},
                                                            {"$ne", Operator::kOutside, Takes::kValue},
                                                            {"$gt", Operator::kGreater, Takes::kValue},
                                                            {"$gte", Operator::kAtLeast, Takes::kValue},
                                                            {"$lt", Operator::kLess, Takes::kValue},
                                                            {"$lte", Operator::kAtMost, Takes::kValue},
                                                            {"$in", Operator::kIn, Takes::kList},
                                                            {"$nin", Operator::kOutside, Takes::kList},
                                                            {"$contains", Operator::kContains, Takes::kValue},
                                                            {"$like", Operator::kLike, Takes::kString},
                                                            {"$substring", Operator::kSubstring, Takes::kString},
                                                            {"$words", Operator::kWords, Takes::kString},
                                                            {"$phrase", Operator::kPhrase, Takes::kString},
                                                            {"$prefix", Operator::kPrefix, Takes::kString},
                                                            {"$integer", Operator::kInteger, Takes::kBool}}};

bool is_single(const Value& value) { return value.get_if<List>() == nullptr && value.get_if<Document>() == nullptr; }

const Value* member(const Document& document, std::string_view name) {
  const auto found =
      std::find_if(document.begin(), document.end(), [&](const auto& pair) { return pair.first == name; });
  return found == document.end() ? nullptr : &found->second;
}

std::size_t deeper(std::size_t depth) {
  if (depth >= kMaxNesting) refuse_filter("the filter is nested more than " + std::to_string(kMaxNesting) + " deep");
  return depth + 1;
}

Condition parse_conditions(const Document& conditions, std::size_t depth, std::size_t& size);

// Whether a dict tests a value, and not the members of a document.
bool tests_value(const Document& operators) {
  return std::ranges::any_of(operators, [](const auto& pair) {
    return pair.first == "$between" || pair.first == "$text" ||
           std::ranges::count(kValueOperators, pair.first, &ValueOperator::name) > 0;
  });
}

// Reads what one key is given.
class FieldParser {
 public:
  FieldParser(const std::string& key, std::size_t& size) : key_(key), field_(field_named(key)), size_(size) {}

  Condition parse(const Value& given, std::size_t depth) {
    const auto* operators = given.get_if<Document>();
    if (given.get_if<List>() != nullptr) refuse("a list needs an operator, such as $in");
    if (operators == nullptr) return value_condition("$eq", given);
    if (operators->empty()) refuse("expected a value or an operator, not an empty dict");
    std::vector<Condition> conditions;
    conditions.reserve(operators->size());
    for (const auto& [name, operand] : *operators) {
      conditions.push_back(name == "$not"         ? negation(parse(operand, deeper(depth)))
                           : name == "$elemMatch" ? element(name, operand, deeper(depth))
                                                  : condition(name, operand));
    }
    return joined(Kind::kAll, std::move(conditions));
  }

 private:
  Condition element(const std::string& name, const Value& operand, std::size_t depth) {
    const auto* inner = operand.get_if<Document>();
    if (inner == nullptr) refuse(name + " takes a dict: the filter that one element must meet");
    if (tests_value(*inner)) return about(Kind::kValue, inner_tests(name, operand));
    return any_element(about(Kind::kElement).field, parse_conditions(*inner, depth, size_), size_);
  }

  // Not inlined, so that its large frame is not on the stack once for each level of nesting.
  [[gnu::noinline]] Condition condition(const std::string& name, const Value& operand) {
    if (name == "$exists" || name == "$null") {
      const auto* wanted = operand.get_if<bool>();
      if (wanted == nullptr) refuse(name + " takes true or false");
      Condition is = about(name == "$null" ? Kind::kNull : Kind::kPresent);
      return *wanted ? std::move(is) : negation(std::move(is));
    }
    if (name == "$any") return about(Kind::kValue, inner_tests(name, operand));
    if (name == "$size") {
      return about(Kind::kSize, inner_tests(name, is_single(operand) ? Value(Document{{"$eq", operand}}) : operand));
    }
    if (name == "$geo_radius") return radius(operand);
    if (name == "$geo_box") return box(operand);
    if (name == "$geo_polygon") return polygon(operand);
    if (name == "$text") return about(Kind::kValue, {text(operand, false)});
    return value_condition(name, operand);
  }

  // $ne and $nin are the opposites of $eq and $in, for which null stands for a missing value.
  Condition value_condition(std::string_view name, const Value& operand) {
    std::vector<Test> tests;
    const bool lists_null = add_tests(name, operand, tests);
    const bool negated = tests.front().op == Operator::kOutside;
    if (negated) tests.front().op = Operator::kIn;
    const bool only_null = lists_null && tests.front().operands().empty();
    std::vector<Condition> ways;
    if (!only_null) ways.push_back(about(Kind::kValue, std::move(tests)));
    if (lists_null) ways.push_back(negation(about(Kind::kPresent)));
    Condition equal = joined(Kind::kAny, std::move(ways));
    return negated ? negation(std::move(equal)) : std::move(equal);
  }

  [[nodiscard]] std::vector<Test> inner_tests(const std::string& name, const Value& operand) const {
    const auto* operators = operand.get_if<Document>();
    if (operators == nullptr) refuse(name + " takes a dict of operators");
    std::vector<Test> tests;
    for (const auto& [inner_name, inner_operand] : *operators) {
      add_tests(inner_name, inner_operand, tests);
      if (tests.back().op == Operator::kContains) refuse("$contains cannot go inside " + name);
    }
    return tests;
  }

  // Returns whether a null was among the operands.
  bool add_tests(std::string_view name, const Value& operand, std::vector<Test>& tests) const {
    const auto* list = operand.get_if<List>();
    const auto needs = [&](bool met, const char* what) {
      if (!met) refuse(std::string(name) + " takes " + what);
    };
    if (name == "$text") {
      tests.push_back(text(operand, true));
      return false;
    }
    if (name == "$between") {
      const auto is_end = [](const Value& end) { return is_single(end) && type_of(end); };
      needs(list != nullptr && list->size() == 2 && is_end(list->front()) && is_end(list->back()),
            "a list of two values");
      tests.push_back({Operator::kAtLeast, list->front()});
      tests.push_back({Operator::kAtMost, list->back()});
      return false;
    }
    const auto named = [&](const ValueOperator& known) { return known.name == name; };
    const auto* known = std::find_if(kValueOperators.begin(), kValueOperators.end(), named);
    if (known == kValueOperators.end()) {
      refuse("unknown operator " + in_quotes(name) +
             (name.starts_with('$') ? "" : "; a document's members are named by a path, as in 'meta.page'"));
    }
    if (known->takes == Takes::kList) {
      needs(list != nullptr && std::all_of(list->begin(), list->end(), is_single), "a list of single values");
      List values = *list;
      const bool had_null = tidy_operands(values);
      tests.push_back({known->op, std::move(values)});
      return had_null;
    }
    needs(known->takes != Takes::kString || type_of(operand) == Type::kString, "a string");
    needs(known->takes != Takes::kBool || type_of(operand) == Type::kBool, "true or false");
    needs(is_single(operand), "one value");
    const bool is_null = !type_of(operand);
    needs(!is_null || known->op == Operator::kIn || known->op == Operator::kOutside, "a value that is not null");
    tests.push_back({known->op, is_null ? Value(List()) : operand});
    return is_null;
  }

  [[nodiscard]] Test text(const Value& operand, bool of_one_string) const {
    try {
      return text_test(operand, of_one_string);
    } catch (const InvalidInput& error) {
      refuse(std::string("$text: ") + error.what());
    }
  }

  Condition radius(const Value& operand) {
    const Document& circle = members(operand, {"lat", "lon", "meters"}, "$geo_radius takes lat, lon and meters");
    const Value& meters = *member(circle, "meters");
    if (!is_number(type_of(meters).value_or(Type::kBool))) refuse("meters must be a number");
    Condition condition = about(Kind::kRadius, {{Operator::kLess, meters}});
    condition.extra = std::make_shared<Condition::Extra>(
        Condition::Extra{{}, {degrees(circle, "lat", true), degrees(circle, "lon", false)}});
    return condition;
  }

  Condition box(const Value& operand) {
    const Document& edges =
        members(operand, {"north", "west", "south", "east"}, "$geo_box takes north, west, south and east");
    Condition condition = about(Kind::kBox);
    condition.extra = std::make_shared<Condition::Extra>(
        Condition::Extra{{},
                         {degrees(edges, "north", true), degrees(edges, "west", false), degrees(edges, "south", true),
                          degrees(edges, "east", false)}});
    return condition;
  }

  Condition polygon(const Value& operand) {
    constexpr const char* kUsage = "$geo_polygon takes a list of rings, each a list of three or more {lat, lon}";
    const auto list_of = [&](const Value& value, std::size_t fewest) -> const List& {
      const auto* list = value.get_if<List>();
      if (list == nullptr || list->size() < fewest) refuse(kUsage);
      return *list;
    };
    Condition::Extra shape;
    for (const Value& ring : list_of(operand, 1)) {
      GeoRing& corners = shape.rings.emplace_back();
      for (const Value& corner : list_of(ring, 3)) {
        const Document& place = members(corner, {"lat", "lon"}, kUsage);
        corners.push_back({degrees(place, "lat", true), degrees(place, "lon", false)});
      }
    }
    Condition condition = about(Kind::kPolygon);
    condition.extra = std::make_shared<Condition::Extra>(std::move(shape));
    return condition;
  }

  const Document& members(const Value& operand, std::initializer_list<std::string_view> names,
                          const char* usage) const {
    const auto* document = operand.get_if<Document>();
    const auto has = [&](std::string_view name) { return member(*document, name) != nullptr; };
    if (document == nullptr || document->size() != names.size() || !std::all_of(names.begin(), names.end(), has)) {
      refuse(usage);
    }
    return *document;
  }

  [[nodiscard]] double degrees(const Document& document, std::string_view name, bool is_latitude) const {
    const std::optional<double> angle = degrees_of(*member(document, name), is_latitude);
    if (!angle) refuse(degrees_problem(is_latitude));
    return *angle;
  }

  Condition about(Kind kind, std::vector<Test> tests = {}) {
    if (copies_++ > 0) count_size(field_, size_);
    return {.kind = kind, .falsity = Condition::Falsity::kEverywhere, .field = field_, .tests = std::move(tests)};
  }

  [[noreturn]] void refuse(const std::string& problem) const { refuse_filter(in_quotes(key_) + ": " + problem); }

  const std::string& key_;
  Field field_;
  std::size_t& size_;
  std::size_t copies_ = 0;
};

class DictParser {
 public:
  explicit DictParser(std::size_t& size) : size_(size) {}

  Condition parse(const Document& conditions, std::size_t depth) {
    std::vector<Condition> all;
    all.reserve(conditions.size());
    for (const auto& [key, given] : conditions) {
      all.push_back(key.starts_with('$') ? logical(key, given, deeper(depth))
                                         : FieldParser(key, size_).parse(given, depth));
    }
    return joined(Kind::kAll, std::move(all));
  }

 private:
  Condition logical(const std::string& name, const Value& given, std::size_t depth) {
    if (name == "$and") return joined(Kind::kAll, each(name, given, depth));
    if (name == "$or") return joined(Kind::kAny, each(name, given, depth));
    if (name == "$has_field") {
      if (type_of(given) != Type::kString) refuse_filter("$has_field takes the name of a field");
      return {.kind = Kind::kHasVector, .field = {*given.get_if<std::string>()}};
    }
    const auto* document = given.get_if<Document>();
    if (name == "$not") {
      return negation(document != nullptr ? parse(*document, depth) : joined(Kind::kAny, each(name, given, depth)));
    }
    if (name != "$at_least") {
      refuse_filter("unknown operator " + in_quotes(name) +
                    "; a key here is a column, $and, $or, $not, $at_least or $has_field");
    }
    const Value* count = document != nullptr && document->size() == 2 ? member(*document, "count") : nullptr;
    const Value* of = count != nullptr ? member(*document, "of") : nullptr;
    if (of == nullptr || count->get_if<std::int64_t>() == nullptr || *count->get_if<std::int64_t>() < 0) {
      refuse_filter("$at_least takes count, an integer from 0, and of, a list of filters");
    }
    return {.kind = Kind::kAtLeast,
            .children = each(name, *of, depth),
            .count = static_cast<std::size_t>(*count->get_if<std::int64_t>())};
  }

  std::vector<Condition> each(const std::string& name, const Value& given, std::size_t depth) {
    const auto* list = given.get_if<List>();
    const auto is_dict = [](const Value& value) { return value.get_if<Document>() != nullptr; };
    if (list == nullptr || !std::all_of(list->begin(), list->end(), is_dict))
      refuse_filter(name + " takes a list of dicts");
    std::vector<Condition> conditions;
    conditions.reserve(list->size());
    for (const Value& element : *list) conditions.push_back(parse(*element.get_if<Document>(), depth));
    return conditions;
  }

  std::size_t& size_;
};

Condition parse_conditions(const Document& conditions, std::size_t depth, std::size_t& size) {
  return DictParser(size).parse(conditions, depth);
}

// The truth of a condition that names no column, as when `$and` or `$not` was built from an empty list.
std::optional<bool> fixed_truth(const Condition& condition) {
  std::size_t true_children = 0;
  for (const Condition& child : condition.children) {
    const std::optional<bool> truth = fixed_truth(child);
    if (!truth) return std::nullopt;
    true_children += *truth;
  }
  if (condition.kind == Kind::kAll) return true_children == condition.children.size();
  if (condition.kind == Kind::kAny) return true_children > 0;
  if (condition.kind == Kind::kNot) return true_children == 0;
  if (condition.kind == Kind::kAtLeast) return true_children >= condition.count;
  return std::nullopt;
}

}  // namespace

Filter Filter::from_dict(const Document& conditions) {
  Expression expression;
  count_size(conditions, expression.size);
  expression.root = parse_conditions(conditions, 0, expression.size);
  // A delete must refuse it like `{}`, and not take every row.
  if (fixed_truth(expression.root).value_or(false)) return {};
  pack(conditions, expression.key);
  return FilterAccess::make(std::move(expression));
}

}  // namespace favor
