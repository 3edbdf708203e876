// How values compare: numbers by their mathematical value, strings by their bytes.
#pragma once

#include <compare>
#include <cstdint>

#include "favor/value.h"
#include "filter/condition/expression.h"

namespace favor {

// Exact, where converting either to the other's type would not be.
std::partial_ordering compare(std::int64_t integer, double number);
// Unordered if the types do not compare. A string in ISO 8601 compares with a timestamp.
std::partial_ordering compare(const Value& left, const Value& right);
// Whether values of a type, which is not a list, compare with `operand`.
bool comparable(Type type, const Value& operand);

// For the operators that compare. Nothing that is unordered satisfies one.
bool satisfies(Operator op, std::partial_ordering order);
// The operator that means the same with its sides exchanged.
Operator mirrored(Operator op);

}  // namespace favor
