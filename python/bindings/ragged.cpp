#include "ragged.h"

#include <algorithm>

#include "arguments.h"
#include "fields.h"
#include "results.h"

namespace favor::python {
namespace {

bool is_from_scipy(nb::handle object) { return nb::hasattr(object, "tocsr"); }

// The first element of a list, a tuple or an array; None if there is none.
nb::object first_of(nb::handle sequence) {
  const bool is_array = is_instance(sequence, imported().ndarray) && nb::cast<int>(sequence.attr("ndim")) > 0;
  const bool has_elements = is_array || PyList_Check(sequence.ptr()) || PyTuple_Check(sequence.ptr());
  return has_elements && nb::len(sequence) > 0 ? nb::object(sequence[nb::int_(0)]) : nb::none();
}

// Whether it is one row's vector, and no list of them.
bool is_single(nb::handle given, const FieldInfo& field) {
  if (field.kind == FieldKind::kSparse) return is_mapping(given);
  const nb::object number = first_of(first_of(given));
  return !number.is_none() && PySequence_Check(number.ptr()) == 0;
}

std::uint32_t narrow_index(std::size_t index) {
  if (index > UINT32_MAX) throw InvalidInput("index " + std::to_string(index) + " is over the limit of 4,294,967,295");
  return static_cast<std::uint32_t>(index);
}

// Appends all the rows of a SciPy matrix, and returns how many entries each has.
std::vector<std::uint32_t> append_matrix(nb::handle given, std::vector<std::uint32_t>& indices,
                                         std::vector<float>& weights) {
  nb::object matrix = given.attr("tocsr")();
  if (!nb::cast<bool>(nb::bool_(matrix.attr("has_canonical_format")))) {
    matrix = matrix.attr("copy")();
    matrix.attr("sum_duplicates")();
  }
  const Buffer starts(contiguous(matrix.attr("indptr"), "int64"));
  const Buffer places(contiguous(matrix.attr("indices"), "int64"));
  const Vectors values(matrix.attr("data"), "the weights");
  const std::span<const std::int64_t> ends = starts.items<const std::int64_t>();
  std::vector<std::uint32_t> counts;
  for (std::size_t row = 1; row < ends.size(); ++row)
    counts.push_back(static_cast<std::uint32_t>(ends[row] - ends[row - 1]));
  for (const std::int64_t index : places.items<const std::int64_t>()) indices.push_back(narrow_index(index));
  weights.insert(weights.end(), values.floats().begin(), values.floats().end());
  return counts;
}

}  // namespace

bool is_sparse(nb::handle vector) {
  return !is_instance(vector, imported().ndarray) && (is_mapping(vector) || is_from_scipy(vector));
}

void append_sparse(nb::handle vector, std::vector<std::uint32_t>& indices, std::vector<float>& weights) {
  if (is_mapping(vector) && !is_from_scipy(vector)) {  // a DOK matrix is a dict too
    for (const nb::handle item : vector.attr("items")()) {
      indices.push_back(narrow_index(count_from(item[0], "an index")));
      weights.push_back(static_cast<float>(number_from(item[1], "a weight")));
    }
  } else if (!is_from_scipy(vector)) {
    throw InvalidInput("a sparse vector is {index: weight} or a row of a SciPy sparse matrix, not " +
                       name_of_type(vector));
  } else if (const std::size_t rows = append_matrix(vector, indices, weights).size(); rows != 1) {
    throw InvalidInput("a sparse vector is one row of a matrix, not " + std::to_string(rows));
  }
}

RaggedRows::RaggedRows(nb::handle given, const FieldInfo& field, std::size_t ids) : name_(field.name) {
  const nb::object rows = ids == 1 && is_single(given, field) ? nb::make_tuple(given) : nb::borrow(given);
  const std::string place = "field '" + field.name + "'";
  if (field.kind == FieldKind::kSparse && is_from_scipy(rows)) {
    add_matrix(rows);
    return;
  }
  if (is_mapping(rows) || PyUnicode_Check(rows.ptr()) || !nb::isinstance<nb::iterable>(rows)) {
    throw InvalidInput(place + ": expected a list with an entry for each row, not " + name_of_type(rows));
  }
  for (const nb::handle row : rows) {
    try {
      if (!row.is_none()) add_row(row, field);
    } catch (...) {
      rethrow_at(place + ", row " + std::to_string(size()));
    }
    present_.push_back(!row.is_none());
  }
}

void RaggedRows::add_matrix(nb::handle matrix) {
  counts_ = append_matrix(matrix, indices_, values_);
  present_.assign(counts_.size(), true);
}

void RaggedRows::add_row(nb::handle row, const FieldInfo& field) {
  if (field.kind == FieldKind::kSparse) {
    const std::size_t before = values_.size();
    append_sparse(row, indices_, values_);
    counts_.push_back(static_cast<std::uint32_t>(values_.size() - before));
    return;
  }
  // Arrow and pandas give a matrix as an array of arrays.
  const bool is_nested = is_instance(row, imported().ndarray) && kind_of(row) == 'O';
  const Vectors matrix(is_nested ? nb::list(row) : nb::borrow(row), "the vectors", field.dense.dtype);
  if (matrix.single()) throw InvalidInput("a multi-vector is a matrix, with a row for each vector, not one vector");
  matrix.require_fit(field, "the vectors");
  values_.insert(values_.end(), matrix.floats().begin(), matrix.floats().end());
  counts_.push_back(static_cast<std::uint32_t>(std::min<std::size_t>(matrix.count(), UINT32_MAX)));
}

nb::object ragged_to_python(const FieldValues& field) {
  const bool sparse = field.kind == FieldKind::kSparse;
  const nb::object matrix = sparse ? nb::none() : as_stored(to_array(field.values), field.dense);
  nb::list rows;
  std::size_t first = 0;
  auto count = field.counts.begin();
  for (const bool present : field.present) {
    const std::size_t end = first + (present ? *count++ : 0);
    if (!present) {
      rows.append(nb::none());
    } else if (sparse) {
      const nb::dict weights;
      for (std::size_t at = first; at < end; ++at) weights[nb::int_(field.indices[at])] = field.values[at];
      rows.append(weights);
    } else {
      rows.append(matrix[nb::slice(static_cast<Py_ssize_t>(first), static_cast<Py_ssize_t>(end))]);
    }
    first = end;
  }
  return rows;
}

}  // namespace favor::python
