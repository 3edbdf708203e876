// The parts of a query, from the classes that Python holds them in.
#pragma once

#include "interpreter.h"

namespace favor::python {

// From a `favor.Near` or a `favor.Keywords`, or a list of them; and one more, or None.
Query query_from(nb::handle parts, nb::handle rescore);

}  // namespace favor::python
