// Python objects as values. Nothing is cast: what no `Value` holds exactly is refused with InvalidInput.
#pragma once

#include <cstddef>
#include <cstdint>

#include "interpreter.h"

namespace favor::python {

Value value_from(nb::handle object);
Document document_from(nb::handle mapping);
// Appends the items of a sequence, a NumPy or Arrow array, or a data frame's column. After an exception, the size of
// `values` tells which item it was about.
void append_values(nb::handle sequence, List& values);

Value value_from_unsigned(std::uint64_t number);
// Plain digits are an int64. With a point or an exponent, they are the nearest float64.
Value value_from_decimal(const std::string& text);
// Stops a conversion before the stack does. The core checks the exact limit.
void check_nesting(std::size_t depth);

}  // namespace favor::python
