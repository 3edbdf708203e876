#include "fields.h"

#include <algorithm>
#include <cmath>

#include "arguments.h"
#include "favor/detail/reads.h"
#include "results.h"

namespace favor::python {
namespace {

bool is_dense(const FieldInfo& field) { return field.kind == FieldKind::kDense; }

// Whether each element is a row, which may be None.
bool is_list_of_rows(nb::handle vectors) {
  if (PyList_Check(vectors.ptr()) || PyTuple_Check(vectors.ptr())) {
    return nb::len(vectors) > 0 && (vectors[0].is_none() || PySequence_Check(nb::object(vectors[0]).ptr()) != 0);
  }
  return (is_instance(vectors, imported().ndarray) || is_from_pandas(vectors)) && nb::hasattr(vectors, "dtype") &&
         kind_of(vectors) == 'O';
}

void require_count(std::size_t ids, std::size_t vectors, const std::string& prefix) {
  if (ids != vectors)
    throw InvalidInput(prefix + std::to_string(ids) + " ids came with " + std::to_string(vectors) + " vectors");
}

}  // namespace

FieldInfo field_from(const std::string& name, nb::handle field) {
  if (is_instance(field, imported().sparse)) return {name, Sparse{flag_from(field.attr("idf"), "idf")}};
  const bool is_multi = is_instance(field, imported().multi);
  if (!is_multi && !is_instance(field, imported().dense)) {
    throw InvalidInput("a field must be a favor.Dense, Sparse or Multi, not " + name_of_type(field));
  }
  const Multi each{count_from(field.attr("dim"), "dim"), metric_named(text_from(field.attr("metric"), "metric")),
                   vector_type_named(text_from(field.attr("dtype"), "dtype"))};
  if (is_multi) return {name, each};
  return {name, Dense{each.dim, each.metric, each.dtype, flag_from(field.attr("graph"), "graph")}};
}

std::vector<FieldInfo> fields_from(nb::handle fields) {
  if (!is_mapping(fields))
    throw InvalidInput("fields must be a dict of names to favor.Dense, not " + name_of_type(fields));
  std::vector<FieldInfo> list;
  for (const nb::handle item : fields.attr("items")()) {
    const std::string name = text_from(item[0], "a field's name");
    try {
      list.push_back(field_from(name, item[1]));
    } catch (...) {
      rethrow_at("field '" + name + "'");
    }
  }
  return list;
}

nb::dict settings_of(const FieldInfo& field) {
  const nb::dict arguments;
  if (field.kind == FieldKind::kSparse) {
    arguments["kind"] = "sparse";
    arguments["idf"] = field.idf;
    return arguments;
  }
  arguments["kind"] = is_dense(field) ? "dense" : "multi";
  arguments["dim"] = field.dense.dim;
  arguments["metric"] = to_str(name_of(field.dense.metric));
  arguments["dtype"] = to_str(name_of(field.dense.dtype));
  if (is_dense(field)) arguments["graph"] = field.dense.graph;
  return arguments;
}

nb::object as_stored(nb::handle floats, const Dense& dense) {
  nb::object matrix = floats.attr("reshape")(-1, dense.width());
  // NumPy has no bfloat16, and float32 holds each one exactly.
  if (dense.dtype == VectorType::kFloat32 || dense.dtype == VectorType::kBfloat16) return matrix;
  const VectorType type = dense.dtype == VectorType::kBit ? VectorType::kUint8 : dense.dtype;
  return imported().numpy.attr("nan_to_num")(matrix, false).attr("astype")(to_str(name_of(type)));
}

const FieldInfo* default_of(std::span<const FieldInfo> fields) {
  const auto found = std::ranges::count_if(fields, is_dense) == 1 ? std::ranges::find_if(fields, is_dense)
                                                                  : std::ranges::find(fields, "", &FieldInfo::name);
  return found != fields.end() ? &*found : nullptr;
}

std::string field_for(const Collection& collection, const std::optional<std::string>& name, const Vectors& queries,
                      const char* argument) {
  FieldInfo field = detail::searched_field(collection, name, queries.width());
  if (!is_dense(field)) return std::move(field.name);  // which the call refuses
  queries.require_fit(field, field.name.empty() ? argument : argument + (" for field '" + field.name + "'"));
  return std::move(field.name);
}

nb::object to_python(const FieldValues& field) {
  if (!is_dense(field)) return ragged_to_python(field);
  const std::size_t width = field.dense.width();
  const std::size_t rows = field.values.size() / width;
  const auto is_absent = [&](std::size_t row) { return std::isnan(field.values[row * width]); };
  bool has_gaps = false;
  for (std::size_t row = 0; row < rows; ++row) has_gaps = has_gaps || is_absent(row);

  nb::object matrix = as_stored(to_array(field.values), field.dense);
  if (!has_gaps) return matrix;
  nb::list list;
  for (std::size_t row = 0; row < rows; ++row)
    list.append(is_absent(row) ? nb::none() : nb::object(matrix[nb::int_(row)]));
  return list;
}

GivenVectors::GivenVectors(nb::handle vectors, std::span<const FieldInfo> fields, std::size_t rows) : rows_(rows) {
  if (!is_mapping(vectors)) {
    if (const FieldInfo* field = default_of(fields)) {
      add_default(vectors, *field);
    } else if (std::ranges::any_of(fields, is_dense)) {
      throw InvalidInput("the collection has several fields, so vectors must be a dict by their names");
    } else if (!vectors.is_none()) {
      throw InvalidInput(fields.empty() ? "the collection has no vector field, so vectors must be None"
                                        : "the collection has no dense field, so vectors must be a dict by field");
    }
    return;
  }
  for (const nb::handle item : vectors.attr("items")()) {
    const std::string name = text_from(item[0], "a field's name");
    nb::object value = item[1];
    // A column of Arrow or polars becomes an array of rows, with None for its nulls.
    if (nb::hasattr(value, "null_count")) value = imported().numpy.attr("asarray")(value);
    const auto field = std::ranges::find(fields, name, &FieldInfo::name);
    if (field == fields.end() || value.is_none()) {
      given_.push_back({name, {}, std::vector<bool>(rows)});  // the collection refuses an unknown name
    } else if (!is_dense(*field)) {
      require_count(rows, ragged_.emplace_back(value, *field, rows).size(), "field '" + name + "': ");
      given_.push_back(ragged_.back().vectors());
    } else if (is_list_of_rows(value)) {
      add_list(value, *field, "field '" + name + "'");
    } else {
      add_matrix(value, *field, "field '" + name + "'");
    }
  }
}

// A None here is more likely an accident than meant, so it is refused.
void GivenVectors::add_default(nb::handle matrix, const FieldInfo& field) {
  const std::string place = field.name.empty() ? "" : "field '" + field.name + "'";
  try {
    add_matrix(matrix, field, place);
  } catch (const InvalidInput&) {
    if (!matrices_.empty() || !is_list_of_rows(matrix) || nb::len(matrix) != rows_) throw;
    // NumPy could not read it, and does not say which row is at fault.
    add_list(matrix, field, place.empty() ? "vectors" : place);
    const std::vector<bool>& present = given_.back().present;
    const auto absent = std::ranges::find(present, false);
    if (absent == present.end()) throw;
    throw InvalidInput("vectors, row " + std::to_string(absent - present.begin()) +
                       ": the vector is None; to store a row without one, give {'" + field.name + "': vectors}");
  }
}

void GivenVectors::add_matrix(nb::handle matrix, const FieldInfo& field, const std::string& place) {
  const Vectors& vectors = matrices_.emplace_back(matrix, place.empty() ? "vectors" : place.c_str(), field.dense.dtype);
  vectors.require_fit(field, place.empty() ? "vectors" : place + ", row 0");
  require_count(rows_, vectors.count(), place.empty() ? "" : place + ": ");
  given_.push_back({field.name, vectors.floats()});
}

void GivenVectors::add_list(nb::handle list, const FieldInfo& field, const std::string& place) {
  require_count(rows_, nb::len(list), place + ": ");
  std::vector<float>& floats = lists_.emplace_back();
  std::vector<bool> present;
  for (const nb::handle row : list) {
    const std::string own_place = place + ", row " + std::to_string(present.size());
    present.push_back(!row.is_none());
    if (row.is_none()) continue;
    const Vectors vector(row, own_place.c_str(), field.dense.dtype);
    if (!vector.single()) throw InvalidInput(own_place + ": expected one vector or None");
    vector.require_fit(field, own_place);
    floats.insert(floats.end(), vector.floats().begin(), vector.floats().end());
  }
  given_.push_back({field.name, floats, std::move(present)});
}

}  // namespace favor::python
