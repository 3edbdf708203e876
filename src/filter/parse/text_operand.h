// The operand of `$text`.
#pragma once

#include "filter/condition/expression.h"

namespace favor {

// With `of_one_string`, all the words must be in the same string of a list. Throws InvalidInput, naming the cause.
Test text_test(const Value& operand, bool of_one_string);

}  // namespace favor
