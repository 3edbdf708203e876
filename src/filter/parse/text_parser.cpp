// The text form, by recursive descent.
#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <utility>

#include "columns/packed_value.h"
#include "columns/types.h"
#include "filter/condition/comparison.h"
#include "filter/condition/expression.h"
#include "filter/condition/geo.h"
#include "filter/parse/lexer.h"
#include "primitives/limits.h"

namespace favor {
namespace {

using Kind = Condition::Kind;
using Falsity = Condition::Falsity;

// Longer symbols come before those that they start with.
constexpr std::array<std::pair<std::string_view, Operator>, 8> kComparisons = {{{"<=", Operator::kAtMost},
                                                                                {">=", Operator::kAtLeast},
                                                                                {"<>", Operator::kUnequal},
                                                                                {"!=", Operator::kUnequal},
                                                                                {"==", Operator::kIn},
                                                                                {"=", Operator::kIn},
                                                                                {"<", Operator::kLess},
                                                                                {">", Operator::kGreater}}};

// A value, a field, or a call of geo_distance, which has both `field` and `distance`.
struct Operand {
  std::size_t place = 0;
  Value value = {};
  std::optional<Field> field = {};
  std::shared_ptr<const Condition::Extra> distance = {};
};

class TextParser {
 public:
  TextParser(std::string_view text, const Document& params) : lexer_(text), params_(params) {
    constexpr std::size_t kRoomForParameters = 48;
    expression_.key.reserve(text.size() + kRoomForParameters);
    expression_.key = text;
    expression_.text_size = text.size();
  }

  Filter parse() {
    if (lexer_.at_end()) return {};
    expression_.root = disjunction();
    if (!lexer_.at_end()) lexer_.refuse("expected an operator, AND, OR or the end of the filter");
    expression_.size = std::max(expression_.size, expression_.text_size);
    return FilterAccess::make(std::move(expression_));
  }

 private:
  Condition disjunction() { return chain(Kind::kAny, "OR", &TextParser::conjunction); }
  Condition conjunction() { return chain(Kind::kAll, "AND", &TextParser::term); }

  Condition chain(Kind kind, std::string_view keyword, Condition (TextParser::*link)()) {
    Condition result = (this->*link)();
    if (!lexer_.accept_keyword(keyword)) return result;
    std::vector<Condition> links;
    links.reserve(4);
    links.push_back(std::move(result));
    do {
      links.push_back((this->*link)());
    } while (lexer_.accept_keyword(keyword));
    result = joined(kind, std::move(links));
    return result;
  }

  Condition term() {
    const std::size_t place = lexer_.place();
    const bool negated = lexer_.accept_keyword("NOT");
    std::optional<Field> list = negated ? std::nullopt : lexer_.quantified_list();
    const bool bracketed = lexer_.accept("(");
    if (!negated && !bracketed) return predicate();
    if (++depth_ > kMaxNesting) {
      lexer_.refuse_at(place, "the filter is nested more than " + std::to_string(kMaxNesting) + " deep");
    }
    Condition inner = bracketed ? disjunction() : term();
    if (bracketed) lexer_.expect(")");
    --depth_;
    if (list) return any_element(std::move(*list), std::move(inner), expression_.size);
    return negated ? negation(std::move(inner)) : std::move(inner);
  }

  // Not inlined, so that its large frame is not on the stack once for each bracket.
  [[gnu::noinline]] Condition predicate() {
    Operand subject = operand("expected a condition");
    for (const auto& [symbol, op] : kComparisons) {
      if (lexer_.accept(symbol)) return comparison(std::move(subject), op, operand("expected a value"));
    }
    if (lexer_.accept_keyword("IS")) {
      const bool negated = lexer_.accept_keyword("NOT");
      Condition condition = identity(std::move(subject));
      return negated ? negation(std::move(condition)) : std::move(condition);
    }
    const bool negated = lexer_.accept_keyword("NOT");
    if (std::optional<Condition> condition = keyword_predicate(subject)) {
      return negated ? negation(std::move(*condition)) : std::move(*condition);
    }
    if (negated) lexer_.refuse("expected IN, BETWEEN, LIKE or HAS");
    if (subject.distance || (!subject.field && type_of(subject.value).value_or(Type::kBool) != Type::kBool)) {
      lexer_.refuse("expected an operator");
    }
    const std::size_t place = subject.place;
    return comparison(std::move(subject), Operator::kIn, {place, true});
  }

  std::optional<Condition> keyword_predicate(Operand& subject) {
    if (lexer_.accept_keyword("BETWEEN")) return between(std::move(subject));
    if (lexer_.accept_keyword("IN")) return membership(std::move(subject));
    if (lexer_.accept_keyword("LIKE")) return like(std::move(subject));
    if (lexer_.accept_keyword("HAS")) return has(subject);
    return std::nullopt;
  }

  // After IS or IS NOT.
  Condition identity(Operand subject) {
    if (lexer_.accept_keyword("NULL")) {
      if (!subject.field) return constant(!type_of(subject.value));
      return negation({.kind = Kind::kPresent, .falsity = Falsity::kEverywhere, .field = field_of(std::move(subject))});
    }
    const std::size_t place = lexer_.place();
    const bool wanted = lexer_.accept_keyword("TRUE");
    if (!wanted && !lexer_.accept_keyword("FALSE")) lexer_.refuse("expected NULL, TRUE or FALSE");
    if (!subject.field) return constant(subject.value == Value(wanted));
    Condition condition = tested(std::move(subject), {Operator::kIn, wanted, place});
    condition.falsity = Falsity::kEverywhere;
    return condition;
  }

  Condition comparison(Operand left, Operator op, Operand right) {
    require_single(left);
    require_single(right);
    if (left.field && right.field) {
      return {.kind = Kind::kCompare,
              .field = field_of(std::move(left)),
              .tests = {{op, List(), right.place}},
              .extra = std::make_shared<Condition::Extra>(Condition::Extra{field_of(std::move(right))})};
    }
    if (left.field) return tested(std::move(left), {op, std::move(right.value), right.place});
    if (right.field) return tested(std::move(right), {mirrored(op), std::move(left.value), left.place});
    if (!type_of(left.value) || !type_of(right.value)) return {.kind = Kind::kUnknown};
    const std::partial_ordering order = compare(left.value, right.value);
    if (order == std::partial_ordering::unordered) lexer_.refuse_at(right.place, "these values cannot be compared");
    return constant(satisfies(op, order));
  }

  Condition between(Operand subject) {
    Operand low = operand("expected a value");
    lexer_.expect_keyword("AND");
    Operand high = operand("expected a value");
    require_single(low);
    require_single(high);
    if (subject.field && type_of(low.value) && type_of(high.value)) {
      Condition condition = about(std::move(subject));
      condition.tests.reserve(2);
      condition.tests.push_back({Operator::kAtLeast, std::move(low.value), low.place});
      condition.tests.push_back({Operator::kAtMost, std::move(high.value), high.place});
      return condition;
    }
    std::vector<Condition> ends;
    ends.push_back(comparison(subject, Operator::kAtLeast, std::move(low)));
    ends.push_back(comparison(std::move(subject), Operator::kAtMost, std::move(high)));
    return joined(Kind::kAll, std::move(ends));
  }

  Condition membership(Operand subject) {
    require_single(subject);
    const std::size_t place = lexer_.place();
    if (lexer_.peek() != '(' && lexer_.peek() != ':') {
      Operand list = operand("expected a list in parentheses, a parameter or a list column");
      if (!list.field || subject.field) lexer_.refuse_at(place, "expected a list in parentheses or a parameter");
      return tested(std::move(list), {Operator::kHas, std::move(subject.value), subject.place});
    }
    List listed = values();
    if (subject.field) return tested(std::move(subject), {Operator::kIn, std::move(listed), place});
    if (listed.empty()) return constant(false);
    const bool unknown = tidy_operands(listed) || !type_of(subject.value);
    const auto equal = [&](const Value& value) { return std::is_eq(compare(subject.value, value)); };
    if (std::any_of(listed.begin(), listed.end(), equal)) return constant(true);
    return unknown ? Condition{.kind = Kind::kUnknown} : constant(false);
  }

  Condition like(Operand subject) {
    Operand pattern = value("expected a pattern");
    if (type_of(pattern.value).value_or(Type::kString) != Type::kString) {
      lexer_.refuse_at(pattern.place, "a pattern must be a string");
    }
    Test test{Operator::kLike, std::move(pattern.value), pattern.place};
    if (lexer_.accept_keyword("ESCAPE")) {
      const Operand escape = value("expected an escape character");
      const auto* text = escape.value.get_if<std::string>();
      if (text == nullptr || text->size() != 1 || text->front() == 0 || continues_character(text->front())) {
        lexer_.refuse_at(escape.place, "the escape must be one ASCII character");
      }
      test.escape = text->front();
    }
    return tested({.field = field_of(std::move(subject))}, std::move(test));
  }

  Condition words(const Operand& subject, Operator op) {
    Operand text = value("expected the words");
    if (type_of(text.value).value_or(Type::kString) != Type::kString)
      lexer_.refuse_at(text.place, "the words must be a string");
    return tested(subject, {op, std::move(text.value), text.place});
  }

  Condition has(const Operand& subject) {
    const Operand list{.field = field_of(subject)};
    if (lexer_.accept_keyword("WORDS")) return words(list, Operator::kWords);
    if (lexer_.accept_keyword("PHRASE")) return words(list, Operator::kPhrase);
    if (lexer_.accept_keyword("PREFIX")) return words(list, Operator::kPrefix);
    const bool any = lexer_.accept_keyword("ANY");
    if (!any && !lexer_.accept_keyword("ALL")) lexer_.refuse("expected ANY or ALL, or WORDS, PHRASE or PREFIX");
    const std::size_t place = lexer_.place();
    List wanted = values();
    if (any) return tested(list, {Operator::kHas, std::move(wanted), place});
    if (wanted.empty()) return negation(tested(list, {Operator::kHas, List(), place}));
    std::vector<Condition> each;
    each.reserve(wanted.size());
    for (Value& value : wanted) {
      // Each value repeats the field, so it counts towards the filter's size again.
      count_size(*list.field, expression_.size);
      each.push_back(tested(list, {Operator::kHas, std::move(value), place}));
    }
    return joined(Kind::kAll, std::move(each));
  }

  static Condition about(Operand subject) {
    return {.kind = subject.distance ? Kind::kDistance : Kind::kValue,
            .field = std::move(*subject.field),
            .extra = std::move(subject.distance)};
  }

  // As in SQL, a missing operand leaves unknown whatever is not true, and nothing is in an empty list.
  static Condition tested(Operand subject, Test test) {
    Condition condition = about(std::move(subject));
    if (auto* list = std::get_if<List>(&test.operand.variant())) {
      if (list->empty()) condition.falsity = Falsity::kEverywhere;
      if (tidy_operands(*list)) condition.falsity = Falsity::kNowhere;
    } else if (!type_of(test.operand)) {
      condition.falsity = Falsity::kNowhere;
      test.op = Operator::kIn;
      test.operand = List();
    }
    condition.tests.push_back(std::move(test));
    return condition;
  }

  // A parameter or a list in parentheses. A parameter that is a list gives its elements.
  List values() {
    List listed;
    const bool bracketed = lexer_.accept("(");
    if (!bracketed && lexer_.peek() != ':') lexer_.refuse("expected a list in parentheses or a parameter");
    if (bracketed && lexer_.accept(")")) return listed;
    do {
      Operand item = value("expected a value");
      if (auto* list = std::get_if<List>(&item.value.variant())) {
        for (const Value& element : *list) require_single(element, item.place);
        if (listed.empty()) {
          listed = std::move(*list);
        } else {
          listed.insert(listed.end(), std::make_move_iterator(list->begin()), std::make_move_iterator(list->end()));
        }
      } else {
        require_single(item);
        listed.push_back(std::move(item.value));
      }
    } while (bracketed && lexer_.accept(","));
    if (bracketed) lexer_.expect(")");
    return listed;
  }

  Operand operand(const char* expected) {
    Operand result{lexer_.place()};
    if (accept_value(result)) return result;
    if (lexer_.accept_call("GEO_DISTANCE")) {
      distance(result);
      return result;
    }
    result.field = lexer_.field();
    if (!result.field) lexer_.refuse(expected);
    if (lexer_.peek() == '(') lexer_.refuse_at(result.place, "the only function is geo_distance");
    return result;
  }

  Operand value(const char* expected) {
    Operand result{lexer_.place()};
    if (accept_value(result)) return result;
    lexer_.refuse(std::string(expected) + (lexer_.peek() == '"' ? "; strings go in single quotes" : ""));
  }

  bool accept_value(Operand& result) {
    if (const std::optional<std::string_view> name = lexer_.parameter()) {
      const Value& given = parameter_named(*name, result.place);
      count_size(given, expression_.size);
      pack(given, expression_.key);
      result.value = given;
      return true;
    }
    std::optional<Value> literal = lexer_.literal();
    if (literal) result.value = std::move(*literal);
    return literal.has_value();
  }

  // Starts from the last one found, so that thousands of parameters, used in their order, are each found at once.
  const Value& parameter_named(std::string_view name, std::size_t place) {
    for (std::size_t tried = 0; tried < params_.size(); ++tried) {
      if (params_[last_parameter_].first == name) return params_[last_parameter_].second;
      if (++last_parameter_ == params_.size()) last_parameter_ = 0;
    }
    lexer_.refuse_at(place, "params has no " + in_quotes(name));
  }

  // After "geo_distance(".
  void distance(Operand& result) {
    const auto coordinate = [&] {
      std::optional<Field> field = lexer_.field();
      if (!field) lexer_.refuse("geo_distance takes two columns, then a latitude and a longitude");
      lexer_.expect(",");
      return std::move(*field);
    };
    const auto degrees = [&](bool is_latitude, std::string_view closing) {
      const Operand given = value("expected a number of degrees");
      const std::optional<double> angle = degrees_of(given.value, is_latitude);
      if (!angle) lexer_.refuse_at(given.place, degrees_problem(is_latitude));
      lexer_.expect(closing);
      return *angle;
    };
    result.field = coordinate();
    result.distance =
        std::make_shared<Condition::Extra>(Condition::Extra{coordinate(), {degrees(true, ","), degrees(false, ")")}});
  }

  [[nodiscard]] Field field_of(Operand operand) const {
    if (!operand.field || operand.distance) lexer_.refuse_at(operand.place, "expected a column");
    return std::move(*operand.field);
  }

  void require_single(const Operand& operand) const { require_single(operand.value, operand.place); }
  void require_single(const Value& value, std::size_t place) const {
    if (value.get_if<List>() != nullptr) lexer_.refuse_at(place, "expected one value, not a list");
    if (value.get_if<Document>() != nullptr) lexer_.refuse_at(place, "expected a value, not a document");
  }

  Lexer lexer_;
  const Document& params_;
  Expression expression_;
  std::size_t depth_ = 0;
  std::size_t last_parameter_ = 0;
};

}  // namespace

Filter Filter::parse(std::string_view text, const Document& params) {
  if (text.size() > kMaxTextBytes) refuse_filter("the filter is over the limit of 16 MB");
  return TextParser(text, params).parse();
}

}  // namespace favor
