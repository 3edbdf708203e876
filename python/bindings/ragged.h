// Sparse vectors and multi-vectors, from and to the forms in which Python holds them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "interpreter.h"

namespace favor::python {

// Whether it is {index: weight} or one of SciPy's sparse matrices.
bool is_sparse(nb::handle vector);
// Appends such a vector, or the one row of such a matrix.
void append_sparse(nb::handle vector, std::vector<std::uint32_t>& indices, std::vector<float>& weights);

// The vectors of a write for a sparse or multi-vector field: a list with None for the rows that have none, a SciPy
// matrix, or an array of three dimensions. For one id, its vector may stand alone.
class RaggedRows {
 public:
  RaggedRows(nb::handle given, const FieldInfo& field, std::size_t ids);

  [[nodiscard]] FieldVectors vectors() const { return {name_, values_, present_, counts_, indices_}; }
  [[nodiscard]] std::size_t size() const { return present_.size(); }

 private:
  void add_matrix(nb::handle matrix);
  void add_row(nb::handle row, const FieldInfo& field);

  std::string name_;
  std::vector<float> values_;
  std::vector<bool> present_;
  std::vector<std::uint32_t> counts_;
  std::vector<std::uint32_t> indices_;
};

// A list with a dict, a matrix or None for each row.
nb::object ragged_to_python(const FieldValues& field);

}  // namespace favor::python
