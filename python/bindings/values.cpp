#include "values.h"

#include <charconv>
#include <limits>
#include <string>
#include <utility>

#include "arrow.h"
#include "times.h"

namespace favor::python {
namespace {

// A filter of 200 levels in dict form takes two containers a level, and a few more for its last condition.
constexpr std::size_t kDeepestConversion = 512;
constexpr std::int64_t kNotATime = std::numeric_limits<std::int64_t>::min();
constexpr const char* kPastInt64 = "an integer is outside the range of int64, -2^63 to 2^63 - 1";

Value value_at(nb::handle object, std::size_t depth);
void append_at(nb::handle sequence, List& values, std::size_t depth);

std::int64_t integer_from(nb::handle number) {
  int overflow = 0;
  const std::int64_t value = PyLong_AsLongLongAndOverflow(number.ptr(), &overflow);
  if (overflow != 0) throw InvalidInput(kPastInt64);
  if (value == -1 && PyErr_Occurred() != nullptr) throw nb::python_error();
  return value;
}

Document document_at(nb::handle mapping, std::size_t depth) {
  check_nesting(depth);
  // The items are copied, since converting one may run Python code that changes the mapping.
  const nb::object items = checked(PyMapping_Items(mapping.ptr()));
  Document document;
  document.reserve(nb::len(items));
  for (const nb::handle item : nb::borrow<nb::list>(items)) {
    const nb::object key = item[0];
    if (!PyUnicode_Check(key.ptr())) throw InvalidInput("keys must be strings, not " + name_of_type(key));
    document.emplace_back(utf8_of(key), value_at(nb::object(item[1]), depth + 1));
  }
  return document;
}

void append_items(nb::handle iterable, List& values, std::size_t depth) {
  for (const nb::handle item : iterable) values.push_back(value_at(item, depth));
}

template <class Element, class Convert>
void append_elements(nb::handle array, const char* dtype, List& values, const Convert& convert) {
  const Buffer buffer(contiguous(array, dtype));
  if (values.empty()) values.reserve(buffer.items<const Element>().size());
  for (const Element element : buffer.items<const Element>()) values.push_back(convert(element));
}

void append_times(nb::handle array, List& values) {
  const nb::object native = array.attr("astype")(array.attr("dtype").attr("newbyteorder")("="));
  const nb::object microseconds = native.attr("astype")("datetime64[us]");
  const Buffer given(contiguous(native.attr("view")("int64"), "int64"));
  const Buffer restored(contiguous(microseconds.attr("astype")(native.attr("dtype")).attr("view")("int64"), "int64"));
  std::size_t row = 0;
  append_elements<std::int64_t>(microseconds.attr("view")("int64"), "int64", values, [&](std::int64_t time) {
    if (given.items<std::int64_t>()[row] != restored.items<std::int64_t>()[row]) {
      throw InvalidInput(kFinerThanMicroseconds);
    }
    ++row;
    return time == kNotATime ? Value() : Value(Timestamp{time});
  });
}

void append_floats(nb::handle array, List& values) {
  if (nb::cast<std::size_t>(array.attr("itemsize")) <= sizeof(double)) {
    append_elements<double>(array, "float64", values, [](double number) { return Value(number); });
    return;
  }
  append_elements<long double>(array, "longdouble", values, [](long double number) {
    const auto narrow = static_cast<double>(number);
    if (narrow < number || narrow > number) throw InvalidInput("a number is not exact as a float64");
    return Value(narrow);
  });
}

void append_array(nb::handle array, List& values, std::size_t depth);

void append_masked(nb::handle array, List& values, std::size_t depth) {
  const nb::object mask = imported().numpy.attr("ma").attr("getmaskarray")(array);
  std::size_t row = values.size();
  // What lies under the mask may be anything, so it is replaced by a zero that every type has.
  const nb::object data = imported().numpy.attr("array")(array.attr("data"));
  data[mask] = imported().numpy.attr("zeros")(nb::tuple(), array.attr("dtype"));
  append_array(data, values, depth);
  const Buffer hidden(contiguous(mask, "bool"));
  for (const std::uint8_t is_hidden : hidden.items<const std::uint8_t>()) {
    if (is_hidden != 0) values[row] = Value();
    ++row;
  }
}

void append_array(nb::handle array, List& values, std::size_t depth) {
  const int dimensions = nb::cast<int>(array.attr("ndim"));
  if (dimensions == 0) throw InvalidInput("expected a sequence, not an array of no dimensions");
  if (dimensions > 1) return append_items(array, values, depth);
  if (is_masked_array(array)) return append_masked(array, values, depth);
  switch (kind_of(array)) {
    case 'b':
      return append_elements<std::uint8_t>(array, "bool", values, [](std::uint8_t bit) { return Value(bit != 0); });
    case 'i':
      return append_elements<std::int64_t>(array, "int64", values, [](std::int64_t number) { return Value(number); });
    case 'u':
      return append_elements<std::uint64_t>(array, "uint64", values, value_from_unsigned);
    case 'f':
      return append_floats(array, values);
    case 'M':
      return append_times(array, values);
    case 'O':
    case 'T':
    case 'U':
      return append_items(array.attr("tolist")(), values, depth);
    default:
      throw InvalidInput("arrays of dtype " + printed(array.attr("dtype")) +
                         " cannot be stored; convert to numbers, strings or datetime64");
  }
}

// pandas offers Arrow for every column, but only through pyarrow, and not for columns of mixed objects.
void append_pandas(nb::handle column, List& values, std::size_t depth) {
  if (nb::isinstance(column.attr("dtype"), imported().numpy.attr("dtype"))) {
    return append_array(column.attr("to_numpy")(), values, depth);
  }
  PyObject* pyarrow = PyDict_GetItemString(PyImport_GetModuleDict(), "pyarrow");
  if (pyarrow != nullptr && pyarrow != Py_None && is_arrow(column)) return append_arrow(column, values);
  append_items(column.attr("tolist")(), values, depth);
}

bool is_text_or_bytes(PyObject* object) {
  return PyUnicode_Check(object) || PyBytes_Check(object) || PyByteArray_Check(object) || PyMemoryView_Check(object);
}

// A list of ids, without an iterator's cost. It runs no Python code, so the list cannot change meanwhile.
bool append_plain_integers(PyObject* list, List& values) {
  if (!PyList_CheckExact(list)) return false;
  const Py_ssize_t size = PyList_Size(list);
  const std::size_t before = values.size();
  for (Py_ssize_t at = 0; at < size; ++at) {
    PyObject* item = PyList_GetItem(list, at);
    if (!PyLong_CheckExact(item)) {
      values.resize(before);
      return false;
    }
    values.emplace_back(integer_from(item));
  }
  return true;
}

void append_at(nb::handle sequence, List& values, std::size_t depth) {
  PyObject* object = sequence.ptr();
  if (PyList_Check(object) || PyTuple_Check(object)) {
    if (values.empty()) values.reserve(nb::len(sequence));
    if (append_plain_integers(object, values)) return;
    return append_items(sequence, values, depth);
  }
  if (is_instance(sequence, imported().ndarray)) return append_array(sequence, values, depth);
  if (is_text_or_bytes(object) || is_mapping(sequence) || !nb::isinstance<nb::iterable>(sequence) ||
      nb::hasattr(sequence, "columns")) {
    throw InvalidInput("expected a sequence of values, not " + name_of_type(sequence));
  }
  if (is_from_pandas(sequence)) return append_pandas(sequence, values, depth);
  if (is_arrow(sequence)) return append_arrow(sequence, values);
  append_items(sequence, values, depth);
}

Value list_at(nb::handle sequence, std::size_t depth) {
  check_nesting(depth);
  List list;
  append_at(sequence, list, depth + 1);
  return list;
}

// A NumPy scalar, or an array of no dimensions.
Value numpy_scalar_at(nb::handle scalar, std::size_t depth) {
  check_nesting(depth);
  if (is_instance(scalar, imported().numpy_scalar)) {
    const char kind = kind_of(scalar);
    if (kind == 'i' || kind == 'u') return integer_from(scalar);
    if (kind == 'f' && nb::cast<std::size_t>(scalar.attr("itemsize")) <= sizeof(double)) {
      return PyFloat_AsDouble(scalar.ptr());
    }
  }
  List one;
  append_array(scalar.attr("reshape")(1), one, depth + 1);
  return std::move(one.front());
}

Value value_at(nb::handle object, std::size_t depth) {
  PyObject* value = object.ptr();
  if (value == Py_None) return {};
  if (PyBool_Check(value)) return value == Py_True;
  if (PyLong_Check(value)) return integer_from(object);
  if (PyUnicode_Check(value)) return std::string(utf8_of(object));
  if (PyFloat_Check(value)) return PyFloat_AsDouble(value);
  if (PyList_Check(value) || PyTuple_Check(value)) return list_at(object, depth);
  if (PyDict_Check(value)) return document_at(object, depth);
  if (std::optional<Value> time = time_from(object)) return std::move(*time);
  if (is_instance(object, imported().numpy_scalar)) return numpy_scalar_at(object, depth);
  if (is_instance(object, imported().ndarray)) {
    return nb::cast<int>(object.attr("ndim")) == 0 ? numpy_scalar_at(object, depth) : list_at(object, depth);
  }
  if (is_mapping(object)) return document_at(object, depth);
  // An iterator is left out: a parameter that is read once for each query would be empty the second time.
  if (!is_text_or_bytes(value) && nb::hasattr(object, "__len__")) return list_at(object, depth);
  if (is_of_class(object, "decimal", "Decimal")) return value_from_decimal(printed(object));
  if (is_of_class(object, "uuid", "UUID")) return printed(object);
  if (is_instance(object, imported().add)) {
    throw InvalidInput(
        "Add is not supported here: it is a whole value in update's dicts or lists, under a column's name or a path "
        "such as '$.meta.stock'");
  }
  const std::string type = name_of_type(object);
  if (type == "NAType") return {};
  throw InvalidInput("a value of type " + type +
                     " is not supported; use a bool, int, float, str, datetime, list or dict");
}

}  // namespace

Value value_from(nb::handle object) { return value_at(object, 0); }

Document document_from(nb::handle mapping) { return document_at(mapping, 0); }

void append_values(nb::handle sequence, List& values) { append_at(sequence, values, 0); }

Value value_from_unsigned(std::uint64_t number) {
  if (!std::in_range<std::int64_t>(number)) throw InvalidInput(kPastInt64);
  return static_cast<std::int64_t>(number);
}

Value value_from_decimal(const std::string& text) {
  std::int64_t whole = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), whole);
  if (end == text.data() + text.size()) {
    if (error != std::errc()) throw InvalidInput(kPastInt64);
    return whole;
  }
  const double number = PyOS_string_to_double(text.c_str(), nullptr, PyExc_OverflowError);
  if (PyErr_Occurred() == nullptr) return number;
  PyErr_Clear();
  throw InvalidInput("the decimal " + text + " has no float64 near it");
}

void check_nesting(std::size_t depth) {
  if (depth > kDeepestConversion) throw InvalidInput("nested more than 200 deep");
}

}  // namespace favor::python
