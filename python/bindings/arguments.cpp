#include "arguments.h"

namespace favor::python {
namespace {

[[noreturn]] void refuse(nb::handle argument, const char* name, const char* expected) {
  PyErr_Clear();
  const bool is_short = PyFloat_Check(argument.ptr()) || (PyLong_Check(argument.ptr()) && argument < nb::int_(0));
  const std::string given = is_short ? printed(argument) : name_of_type(argument);
  throw InvalidInput(std::string(name) + " must be " + expected + ", not " + given);
}

}  // namespace

std::size_t count_from(nb::handle count, const char* name) {
  if (PyBool_Check(count.ptr()) || PyIndex_Check(count.ptr()) == 0) refuse(count, name, "a whole number");
  int overflow = 0;
  const long long value = PyLong_AsLongLongAndOverflow(count.ptr(), &overflow);
  if (overflow > 0) throw InvalidInput(std::string(name) + " must be less than 2^63");
  if (value < 0) refuse(count, name, "a whole number that is not negative");
  return static_cast<std::size_t>(value);
}

double number_from(nb::handle number, const char* name) {
  const double value = PyFloat_AsDouble(number.ptr());
  if (PyErr_Occurred() != nullptr || PyBool_Check(number.ptr())) refuse(number, name, "a number");
  return value;
}

bool flag_from(nb::handle flag, const char* name) {
  const bool is_numpy_bool = is_instance(flag, imported().numpy_scalar) && kind_of(flag) == 'b';
  if (!PyBool_Check(flag.ptr()) && !is_numpy_bool) refuse(flag, name, "True or False");
  return PyObject_IsTrue(flag.ptr()) == 1;
}

std::string text_from(nb::handle text, const char* name) {
  if (!PyUnicode_Check(text.ptr())) refuse(text, name, "a string");
  return std::string(utf8_of(text));
}

std::filesystem::path path_from(nb::handle path) {
  try {
    PyObject* encoded = nullptr;
    if (PyUnicode_FSConverter(path.ptr(), static_cast<void*>(&encoded)) == 0) throw nb::python_error();
    return nb::steal<nb::bytes>(encoded).c_str();
  } catch (...) {
    rethrow_at("path");
  }
}

Select select_from(nb::handle select, const char* argument) {
  Select selected;
  const auto add = [&](nb::handle name) {
    selected.names.push_back(text_from(name, (std::string("a name in ") + argument).c_str()));
    selected.all = selected.all || selected.names.back() == "*";
  };
  if (select.is_none() || (PyTuple_Check(select.ptr()) && PyTuple_Size(select.ptr()) == 0)) return selected;
  if (PyUnicode_Check(select.ptr())) {
    add(select);
  } else if (nb::isinstance<nb::iterable>(select)) {
    for (const nb::handle name : select) add(name);
  } else {
    refuse(select, argument, "\"*\" or a list of names");
  }
  if (selected.all) selected.names.clear();
  return selected;
}

std::vector<std::string> names_from(nb::handle names, const char* argument) {
  if (!names.is_none() && !nb::isinstance<nb::iterable>(names)) refuse(names, argument, "a name or a list of names");
  Select selected = select_from(names, argument);
  if (selected.all) throw InvalidInput(std::string(argument) + " takes the names of columns, not \"*\"");
  return std::move(selected.names);
}

}  // namespace favor::python
