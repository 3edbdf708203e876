// Qdrant's tests of the values at one key, as operators of the library's dict form.
#pragma once

#include "json/field.h"

namespace favor::server::qdrant {

// For `range`, `values_count`, `geo_radius`, `geo_bounding_box` and `geo_polygon`, by the field's name.
Document operators_for(Field test);

// `match.prefix`: of the whole string, by bytes.
Document starting_with(const std::string& prefix);

}  // namespace favor::server::qdrant
