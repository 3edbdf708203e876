// How a filter learns which of a table's rows have a vector in a field.
#pragma once

#include <functional>
#include <string>

#include "primitives/row_id.h"

namespace favor {

// Takes any row number. It must stay valid while the bound filter is used. Null if no row has a vector.
using HasVector = std::function<bool(RowId)>;
// By the field's name. Throws FilterError if there is no such field.
using FieldRows = std::function<HasVector(const std::string&)>;

}  // namespace favor
