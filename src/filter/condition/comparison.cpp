#include "filter/condition/comparison.h"

#include <cmath>
#include <optional>
#include <string>

#include "columns/types.h"
#include "favor/detail/iso_time.h"

namespace favor {
namespace {

template <class T>
std::partial_ordering compare_as(const Value& left, const Value& right) {
  return *left.get_if<T>() <=> *right.get_if<T>();
}

}  // namespace

std::partial_ordering compare(std::int64_t integer, double number) {
  if (std::isnan(number)) return std::partial_ordering::unordered;
  if (number >= 0x1p63) return std::partial_ordering::less;
  if (number < -0x1p63) return std::partial_ordering::greater;
  const auto whole = static_cast<std::int64_t>(number);
  if (integer != whole) return integer <=> whole;
  return static_cast<double>(whole) <=> number;
}

std::partial_ordering compare(const Value& left, const Value& right) {
  const std::optional<Type> type = type_of(left);
  const std::optional<Type> other = type_of(right);
  if (type == Type::kInt64 && other == Type::kFloat64) {
    return compare(*left.get_if<std::int64_t>(), *right.get_if<double>());
  }
  if (type == Type::kTimestamp && other == Type::kString) {
    const std::optional<Timestamp> time = detail::parse_iso_time(*right.get_if<std::string>());
    return time ? *left.get_if<Timestamp>() <=> *time : std::partial_ordering::unordered;
  }
  if ((type == Type::kFloat64 && other == Type::kInt64) || (type == Type::kString && other == Type::kTimestamp)) {
    return 0 <=> compare(right, left);
  }
  if (type != other) return std::partial_ordering::unordered;
  if (type == Type::kBool) return compare_as<bool>(left, right);
  if (type == Type::kInt64) return compare_as<std::int64_t>(left, right);
  if (type == Type::kFloat64) return compare_as<double>(left, right);
  if (type == Type::kString) return compare_as<std::string>(left, right);
  if (type == Type::kTimestamp) return compare_as<Timestamp>(left, right);
  return std::partial_ordering::unordered;
}

bool comparable(Type type, const Value& operand) {
  const std::optional<Type> given = type_of(operand);
  if (type == Type::kTimestamp && given == Type::kString)
    return detail::parse_iso_time(*operand.get_if<std::string>()).has_value();
  return given && (given == type || (is_number(type) && is_number(*given)));
}

bool satisfies(Operator op, std::partial_ordering order) {
  switch (op) {
    case Operator::kUnequal:
      return std::is_lt(order) || std::is_gt(order);
    case Operator::kLess:
      return std::is_lt(order);
    case Operator::kAtMost:
      return std::is_lteq(order);
    case Operator::kGreater:
      return std::is_gt(order);
    case Operator::kAtLeast:
      return std::is_gteq(order);
    default:
      return std::is_eq(order);
  }
}

Operator mirrored(Operator op) {
  switch (op) {
    case Operator::kLess:
      return Operator::kGreater;
    case Operator::kAtMost:
      return Operator::kAtLeast;
    case Operator::kGreater:
      return Operator::kLess;
    case Operator::kAtLeast:
      return Operator::kAtMost;
    default:
      return op;
  }
}

}  // namespace favor
