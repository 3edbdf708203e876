#include "rows.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>

#include "arrow.h"
#include "values.h"

namespace favor::python {
namespace {

// The collection's limit, checked here as well so that no memory is spent on what it would refuse.
constexpr std::size_t kMaxColumns = 4096;

[[noreturn]] void refuse_id(const Value& value) {
  const char* cause = value.get_if<double>() != nullptr ? ", not a float" : value.missing() ? ", not missing" : "";
  throw InvalidInput(std::string("an id must be an integer or a string") + cause);
}

template <class T>
Ids ids_of_type(List& values) {
  std::vector<T> ids;
  ids.reserve(values.size());
  try {
    for (Value& value : values) {
      if (T* id = std::get_if<T>(&value.variant())) {
        ids.push_back(std::move(*id));
      } else if (value.get_if<std::int64_t>() != nullptr || value.get_if<std::string>() != nullptr) {
        throw InvalidInput("ids must be all integers or all strings");
      } else {
        refuse_id(value);
      }
    }
  } catch (...) {
    rethrow_at("ids, row " + std::to_string(ids.size()));
  }
  return ids;
}

std::string column_name_from(nb::handle name) {
  if (!PyUnicode_Check(name.ptr())) throw InvalidInput("a column's name must be a string, not " + name_of_type(name));
  return std::string(utf8_of(name));
}

bool is_addition(nb::handle value) { return is_instance(value, imported().add); }

bool holds_addition(nb::handle column) {
  if (!is_list(column)) return false;
  return std::any_of(column.begin(), column.end(), is_addition);
}

void append_change(nb::handle value, Attribute& attribute) {
  const bool added = is_addition(value);
  attribute.values.push_back(added ? value_from(nb::getattr(value, "amount")) : value_from(value));
  if (added || !attribute.added.empty()) attribute.added.resize(attribute.values.size());
  if (added) attribute.added.back() = true;
}

// A dict, or a pandas frame, whose index is not an attribute.
Attributes attributes_from_columns(nb::handle columns, std::size_t rows, bool may_add) {
  Attributes attributes;
  for (const nb::handle item : columns.attr("items")()) {
    Attribute& attribute = attributes.emplace_back();
    attribute.name = column_name_from(nb::object(item[0]));
    attribute.values.reserve(rows);
    const nb::object column = item[1];
    try {
      if (PyAnySet_Check(column.ptr())) throw InvalidInput("a set has no order, so it cannot be a column");
      if (may_add && holds_addition(column)) {
        for (const nb::handle value : column) append_change(value, attribute);
      } else {
        append_values(column, attribute.values);
      }
    } catch (...) {
      rethrow_at("column '" + attribute.name + "', row " + std::to_string(attribute.values.size()));
    }
  }
  return attributes;
}

Attributes attributes_from_records(nb::handle records, std::size_t rows, bool may_add) {
  if (nb::len(records) != rows) {
    throw InvalidInput(std::to_string(rows) + " ids came with attributes for " + std::to_string(nb::len(records)) +
                       " rows");
  }
  Attributes attributes;
  const nb::dict positions;
  for (std::size_t row = 0; row < rows; ++row) {
    const nb::object record = records[row];
    if (record.is_none()) continue;
    if (!is_mapping(record)) {
      throw InvalidInput("attributes, row " + std::to_string(row) + ": expected a dict, not " + name_of_type(record));
    }
    for (const nb::handle item : checked(PyMapping_Items(record.ptr()))) {
      const nb::object name = item[0];
      if (!positions.contains(name)) {
        if (attributes.size() == kMaxColumns) throw InvalidInput("a collection holds at most 4,096 columns");
        positions[name] = attributes.size();
        attributes.push_back({column_name_from(name), {}, {}, std::vector<std::size_t>()});
      }
      Attribute& attribute = attributes[nb::cast<std::size_t>(positions[name])];
      attribute.rows->push_back(row);
      try {
        const nb::object value = item[1];
        may_add ? append_change(value, attribute) : attribute.values.push_back(value_from(value));
      } catch (...) {
        rethrow_at("column '" + attribute.name + "', row " + std::to_string(row));
      }
    }
  }
  for (Attribute& attribute : attributes) {
    if (attribute.values.size() == rows) attribute.rows.reset();
  }
  return attributes;
}

Attributes read_attributes(nb::handle attributes, std::size_t rows, bool may_add) {
  if (attributes.is_none()) return {};
  if (PyList_Check(attributes.ptr()) || PyTuple_Check(attributes.ptr())) {
    return attributes_from_records(attributes, rows, may_add);
  }
  Attributes columns;
  if (is_mapping(attributes) || (is_from_pandas(attributes) && nb::hasattr(attributes, "columns"))) {
    columns = attributes_from_columns(attributes, rows, may_add);
  } else if (!is_from_pandas(attributes) && is_arrow(attributes)) {
    columns = attributes_from_arrow(attributes);
  } else {
    throw InvalidInput("attributes must be a dict of columns, a list of dicts, an Arrow table or a data frame, not " +
                       name_of_type(attributes));
  }
  for (const Attribute& column : columns) {
    if (column.values.size() != rows) {
      throw InvalidInput("column '" + column.name + "' has " + std::to_string(column.values.size()) + " values for " +
                         std::to_string(rows) + " ids");
    }
  }
  return columns;
}

// Rounding this again, to a narrower type, gives what rounding `value` would have.
float rounded_to_odd(double value) {
  const auto nearest = static_cast<float>(value);
  if (nearest == value || !std::isfinite(nearest) || std::bit_cast<std::uint32_t>(nearest) % 2 == 1) return nearest;
  return std::nextafter(nearest, value > nearest ? HUGE_VALF : -HUGE_VALF);
}

// Whatever NumPy can make a matrix of numbers from, as float32 if that is exact and as float64 if not.
nb::object float_array(nb::handle vectors) {
  const nb::handle numpy = imported().numpy;
  if (is_masked_array(vectors) && nb::cast<bool>(numpy.attr("ma").attr("is_masked")(vectors))) {
    throw InvalidInput("some components are masked");
  }
  nb::object array = numpy.attr("asarray")(vectors);
  // A data frame's column of vectors is an array of arrays.
  if (kind_of(array) == 'O') array = numpy.attr("asarray")(array.attr("tolist")());
  if (std::string_view("fiu").find(kind_of(array)) == std::string_view::npos) {
    throw InvalidInput("expected real numbers, not " + printed(array.attr("dtype")));
  }
  const bool exact = nb::cast<bool>(numpy.attr("can_cast")(array.attr("dtype"), imported().float32));
  return contiguous(array, exact ? "float32" : "float64");
}

}  // namespace

Id id_from(nb::handle id) {
  Value value = value_from(id);
  if (const auto* number = value.get_if<std::int64_t>()) return *number;
  if (auto* text = std::get_if<std::string>(&value.variant())) return std::move(*text);
  refuse_id(value);
}

Ids ids_from(nb::handle ids) {
  const bool is_array = ids.type().is(imported().ndarray) && nb::cast<int>(ids.attr("ndim")) == 1;
  if (is_array && kind_of(ids) == 'i') {
    const Buffer buffer(contiguous(ids, "int64"));
    const auto numbers = buffer.items<const std::int64_t>();
    return std::vector(numbers.begin(), numbers.end());
  }
  if (is_array && kind_of(ids) == 'O' && nb::len(ids) == 0) return std::vector<std::string>();
  List values;
  try {
    if (PyUnicode_Check(ids.ptr()) || PyLong_Check(ids.ptr()) || is_instance(ids, imported().numpy_scalar) ||
        (!PyList_Check(ids.ptr()) && is_of_class(ids, "uuid", "UUID"))) {
      values.push_back(value_from(ids));
    } else {
      append_values(ids, values);
    }
  } catch (...) {
    rethrow_at("ids, row " + std::to_string(values.size()));
  }
  const bool strings = !values.empty() && values.front().get_if<std::string>() != nullptr;
  return strings ? ids_of_type<std::string>(values) : ids_of_type<std::int64_t>(values);
}

Attributes attributes_from(nb::handle attributes, std::size_t rows) { return read_attributes(attributes, rows, false); }

Attributes changes_from(nb::handle attributes, std::size_t rows) { return read_attributes(attributes, rows, true); }

Vectors::Vectors(nb::handle vectors, const char* name, VectorType stored_as) {
  try {
    if (is_masked_array(vectors) || !hold_floats(vectors, stored_as)) {
      if (!hold_floats(float_array(vectors), stored_as)) throw InvalidInput("expected an array of numbers");
    }
    const std::span<const Py_ssize_t> shape = buffer_.shape();
    if (shape.empty() || shape.size() > 2) {
      throw InvalidInput("expected one vector or a matrix, not an array of " + std::to_string(shape.size()) +
                         " dimensions");
    }
    if (shape.size() == 1 && shape.front() == 0) return;  // [] is a matrix of no rows
    width_ = static_cast<std::size_t>(shape.back());
    single_ = shape.size() == 1;
    count_ = single_ ? 1 : static_cast<std::size_t>(shape.front());
  } catch (...) {
    rethrow_at(name);
  }
}

void Vectors::require_fit(const FieldInfo& field, const std::string& place) const {
  const std::size_t wanted = field.dense.width();
  if (width_.value_or(wanted) == wanted) return;
  const std::string dim = std::to_string(field.dense.dim);
  const std::string size = field.dense.dtype == VectorType::kBit
                               ? dim + " bits, packed in " + std::to_string(wanted) + " bytes"
                               : dim + " dimensions";
  throw InvalidInput(place + ": the " + (field.name.empty() ? "collection" : "field") + " has " + size + ", not " +
                     std::to_string(*width_));
}

bool Vectors::hold_floats(nb::handle array, VectorType stored_as) {
  if (!buffer_.try_hold(array)) return false;
  if (reinterpret_cast<std::uintptr_t>(buffer_.items<char>().data()) % alignof(float) != 0) return false;
  if (buffer_.format() == "f") {
    floats_ = buffer_.items<const float>();
    return true;
  }
  if (buffer_.format() != "d") return false;
  // A number too large for a float becomes infinite, and the collection refuses its row.
  const auto doubles = buffer_.items<const double>();
  converted_.assign(doubles.begin(), doubles.end());
  for (std::size_t at = 0; stored_as != VectorType::kFloat32 && at < doubles.size(); ++at) {
    converted_[at] = rounded_to_odd(doubles[at]);
  }
  floats_ = converted_;
  return true;
}

}  // namespace favor::python
