#include "filter/bind/check.h"

#include <string>

#include "columns/types.h"
#include "filter/condition/comparison.h"

namespace favor {
namespace {

using Kind = Condition::Kind;

class Checker {
 public:
  Checker(const Schema& schema, std::span<const Table* const> tables, std::string_view text)
      : schema_(schema), tables_(tables), text_(text) {}

  void check(const Condition& condition) const {
    if (condition.kind >= Kind::kValue) return check_leaf(condition);
    for (const Condition& child : condition.children) check(child);
  }

 private:
  // Every field is a path here, and has no type.
  void check_within_element(const Condition& condition) const {
    if (condition.kind >= Kind::kSize) check_leaf_within_element(condition);
    for (const Condition& child : condition.children) check_within_element(child);
  }

  [[gnu::noinline]] void check_leaf_within_element(const Condition& condition) const {
    if (condition.kind == Kind::kSize) check_tests(condition, {condition.field, Type::kInt64, "the size of "});
    if (condition.kind == Kind::kDistance)
      check_tests(condition, {condition.field, Type::kFloat64, "geo_distance of "});
    if (condition.kind == Kind::kCompare) {
      refuse("a member of an element compares only with a value; a string goes in single quotes",
             condition.extra->field.place);
    }
  }

  // What a message calls the thing that is tested.
  struct Subject {
    const Field& field;
    Type type;
    const char* prefix = "column ";

    [[nodiscard]] std::string name() const {
      return prefix + in_quotes(field.whole_key.empty() ? field.column : field.whole_key);
    }
    [[nodiscard]] std::string is() const { return name() + " is of type " + std::string(name_of(type)); }
  };

  // Not inlined, so that its large frame is not on the stack once for each level of nesting.
  [[gnu::noinline]] void check_leaf(const Condition& condition) const {
    const Field& field = condition.field;
    const Target target = found(field);
    const Subject subject{field, target.type};
    const bool typed = target.kind != Target::Kind::kNothing && target.path->empty();
    switch (condition.kind) {
      case Kind::kValue:
        if (typed && target.type == Type::kDocument) {
          refuse(subject.is() + "; name a path into it, as in " + in_quotes(field.column + ".key"), field.place);
        }
        if (typed && target.type != Type::kList) check_tests(condition, subject);
        break;
      case Kind::kSize:
        check_tests(condition, {field, Type::kInt64, "the size of "});
        break;
      case Kind::kNull:
      case Kind::kRadius:
      case Kind::kBox:
      case Kind::kPolygon:
        if (typed && target.type != Type::kDocument) {
          refuse(subject.is() + ", but $null, $geo_radius, $geo_box and $geo_polygon look into documents", field.place);
        }
        break;
      case Kind::kDistance:
        check_coordinate(field);
        check_coordinate(condition.extra->field);
        check_tests(condition, {field, Type::kFloat64, "geo_distance of "});
        break;
      case Kind::kCompare:
        check_pair(field, condition.extra->field);
        break;
      case Kind::kElement:
        if (typed && target.type != Type::kDocument) {
          refuse(subject.is() +
                     ", but ANY and $elemMatch with a filter look into documents; test a list of values with HAS ANY, "
                     "BETWEEN or $any",
                 field.place);
        }
        check_within_element(condition.children.front());
        break;
      default:
        break;
    }
  }

  // Before its first row a collection cannot know its columns, and any filter matches nothing.
  [[nodiscard]] bool is_unknown(const Field& field) const {
    return schema_.id_type() && resolve(field, schema_).kind == Target::Kind::kNothing &&
           !schema_.untyped().contains(field.column) && !schema_.untyped().contains(field.whole_key);
  }

  [[nodiscard]] Target found(const Field& field) const {
    const Target target = resolve(field, schema_);
    if (target.kind == Target::Kind::kNothing) {
      if (is_unknown(field)) refuse(schema_.unknown_column_message(field.column, tables_), field.place);
    } else if (!target.path->empty() && target.type != Type::kDocument) {
      refuse("column " + in_quotes(field.column) + " is of type " + std::string(name_of(target.type)) +
                 ", and only a document has paths",
             field.place);
    }
    return target;
  }

  void check_tests(const Condition& condition, const Subject& subject) const {
    const Type element = element_of(subject.type);
    for (const Test& test : condition.tests) {
      const bool needs_list = test.op == Operator::kHas || (test.op == Operator::kContains && element != Type::kString);
      if (needs_list && !is_list(subject.type)) refuse(subject.is() + ", not a list", subject.field.place);
      if (test.op == Operator::kInteger) continue;
      if (test.op >= Operator::kLike && element != Type::kString) {
        refuse(subject.is() + ", and only strings match a pattern", subject.field.place);
      }
      for (const Value& operand : test.operands()) {
        if (!comparable(element, operand)) refuse_operand(subject, operand, test.place);
      }
    }
  }

  [[noreturn]] void refuse_operand(const Subject& subject, const Value& operand, std::size_t place) const {
    const auto* text = operand.get_if<std::string>();
    if (text != nullptr && element_of(subject.type) == Type::kTimestamp) {
      refuse(subject.is() + ", and " + in_quotes(*text) + " is not in ISO 8601, as '2026-01-31T09:30:00Z' is", place);
    }
    if (!text_.empty() && place == subject.field.place) refuse(subject.is() + ", so it needs a comparison", place);
    refuse(subject.is() + " and cannot be compared with a value of type " + std::string(name_of(*type_of(operand))),
           place);
  }

  void check_coordinate(const Field& field) const {
    const Target target = found(field);
    if (target.kind != Target::Kind::kNothing && target.path->empty() && !is_number(target.type)) {
      refuse(Subject{field, target.type}.is() + ", but geo_distance takes numbers", field.place);
    }
  }

  void check_pair(const Field& left_field, const Field& right_field) const {
    const Target left = found(left_field);
    if (is_unknown(right_field)) {
      const std::string problem = schema_.unknown_column_message(right_field.column, tables_);
      refuse(problem + (problem.ends_with('?') ? "" : ".") + " A string goes in single quotes", right_field.place);
    }
    const Target right = found(right_field);
    if (left.kind == Target::Kind::kNothing || right.kind == Target::Kind::kNothing) return;
    const bool single = !is_list(left.type) && left.type != Type::kDocument;
    if (single && (left.type == right.type || (is_number(left.type) && is_number(right.type)))) return;
    refuse(Subject{left_field, left.type}.is() + " and " + Subject{right_field, right.type}.is() +
               ": only columns of single values of one kind compare",
           right_field.place);
  }

  [[noreturn]] void refuse(const std::string& problem, std::size_t place) const {
    refuse_filter(problem, text_, place);
  }

  const Schema& schema_;
  std::span<const Table* const> tables_;
  std::string_view text_;
};

}  // namespace

Target resolve(const Field& field, const Schema& schema) {
  static constinit const Path no_path;
  if (const SchemaColumn* column = field.whole_key.empty() ? nullptr : schema.find(field.whole_key)) {
    return {Target::Kind::kColumn, column->id, column->type, &no_path};
  }
  if (const SchemaColumn* column = schema.find(field.column)) {
    if (column->type != Type::kDocument && schema.untyped().contains(field.whole_key)) return {};
    return {Target::Kind::kColumn, column->id, column->type, &field.path};
  }
  if (field.column == kIdColumn && schema.id_type()) return {Target::Kind::kIds, 0, *schema.id_type(), &field.path};
  return {};
}

void check(const Expression& expression, const Schema& schema, std::span<const Table* const> tables) {
  for (const auto& part : expression.parts) check(*part, schema, tables);
  Checker(schema, tables, expression.text()).check(expression.root);
}

void check_filter(const Filter& filter, const Schema& schema, std::span<const Table* const> tables) {
  if (!filter.empty()) check(*FilterAccess::expression(filter), schema, tables);
}

}  // namespace favor
