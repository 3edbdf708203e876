// Fields and their vectors, from and to the forms in which Python holds them.
#pragma once

#include <cstddef>
#include <deque>
#include <span>
#include <string>
#include <vector>

#include "ragged.h"
#include "rows.h"

namespace favor::python {

// From a `favor.Dense`, `Sparse` or `Multi`, and from a dict of them.
FieldInfo field_from(const std::string& name, nb::handle field);
std::vector<FieldInfo> fields_from(nb::handle fields);
// Its kind, and the arguments of that class.
nb::dict settings_of(const FieldInfo& field);
// An array of floats as a matrix of the field's own type.
nb::object as_stored(nb::handle floats, const Dense& dense);

// The field "", or else the only dense one; null if there is none.
const FieldInfo* default_of(std::span<const FieldInfo> fields);

// The name of the field that these queries are for, once they are known to fit it. `argument` is for errors.
std::string field_for(const Collection& collection, const std::optional<std::string>& name, const Vectors& queries,
                      const char* argument);

// A matrix of the field's own type; or, if a row has no vector, a list of the rows with None for those.
nb::object to_python(const FieldValues& field);

// The `vectors` of a write: a matrix for the default field, or a dict by field. There a list may hold None.
class GivenVectors {
 public:
  GivenVectors(nb::handle vectors, std::span<const FieldInfo> fields, std::size_t rows);

  [[nodiscard]] const std::vector<FieldVectors>& fields() const { return given_; }

 private:
  void add_default(nb::handle matrix, const FieldInfo& field);
  void add_matrix(nb::handle matrix, const FieldInfo& field, const std::string& place);
  void add_list(nb::handle list, const FieldInfo& field, const std::string& place);

  std::size_t rows_;
  std::vector<FieldVectors> given_;
  std::deque<Vectors> matrices_;  // what `given_` points to
  std::deque<std::vector<float>> lists_;
  std::deque<RaggedRows> ragged_;
};

}  // namespace favor::python
