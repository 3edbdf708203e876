// Plain arguments. A wrong one is an InvalidInput that gives its `name`.
#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>

#include "interpreter.h"

namespace favor::python {

std::size_t count_from(nb::handle count, const char* name);
double number_from(nb::handle number, const char* name);
bool flag_from(nb::handle flag, const char* name);
std::string text_from(nb::handle text, const char* name);
std::filesystem::path path_from(nb::handle path);
// "*", one name, or any number of names.
Select select_from(nb::handle select, const char* argument = "select");
// The same without "*".
std::vector<std::string> names_from(nb::handle names, const char* argument);

// Nothing for None, and what `convert` makes of anything else.
template <class T>
std::optional<T> unless_none(T (*convert)(nb::handle, const char*), nb::handle argument, const char* name) {
  if (argument.is_none()) return std::nullopt;
  return convert(argument, name);
}

}  // namespace favor::python
