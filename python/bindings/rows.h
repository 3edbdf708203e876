// Ids, vectors and attributes, from the forms in which Python holds them.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "interpreter.h"

namespace favor::python {

Id id_from(nb::handle id);
// A single id stands for a list of one.
Ids ids_from(nb::handle ids);

// From None, a dict of columns, a list of dicts, an Arrow table or a data frame. Of a list of dicts, `rows` lists the
// rows that name an attribute, unless all do.
Attributes attributes_from(nb::handle attributes, std::size_t rows);
// The same for a write, where a dict or a list may hold `favor.Add`.
Attributes changes_from(nb::handle attributes, std::size_t rows);

// One vector or a matrix of them as floats. A C-contiguous float32 array is read in place, and held meanwhile.
class Vectors {
 public:
  // `name` is the argument's, for errors. `stored_as` is the type that they will be rounded to, if any.
  Vectors(nb::handle vectors, const char* name, VectorType stored_as = VectorType::kFloat32);

  // Throws unless they are as long as the field's. `place` starts the message.
  void require_fit(const FieldInfo& field, const std::string& place) const;
  // Unset for [].
  [[nodiscard]] std::optional<std::size_t> width() const { return width_; }
  [[nodiscard]] std::span<const float> floats() const { return floats_; }
  [[nodiscard]] std::size_t count() const { return count_; }
  // Whether it was given as one vector, rather than as a matrix.
  [[nodiscard]] bool single() const { return single_; }

 private:
  bool hold_floats(nb::handle array, VectorType stored_as);

  Buffer buffer_;
  std::vector<float> converted_;
  std::span<const float> floats_;
  std::optional<std::size_t> width_;
  std::size_t count_ = 0;
  bool single_ = false;
};

}  // namespace favor::python
