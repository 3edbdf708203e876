// A column or a path, named as the keys of a dict filter are.
#pragma once

#include <string>

#include "filter/condition/expression.h"

namespace favor {

// A key that is not a well-formed path can only be a column's name.
Field field_named(const std::string& key);

}  // namespace favor
