// Vectors and queries as users give them: checked, and brought into the form that the field stores or searches with.
// Each check throws InvalidInput, naming the field and the row.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "favor/rows.h"
#include "index/dense/field_set.h"

namespace favor {

// One field's vectors for the rows of a write.
struct NewVectors {
  FieldId field = 0;
  // Those of the rows that have one, as stored. They may lie in the caller's memory, which must then outlive this.
  std::span<const std::byte> bytes = {};
  std::vector<bool> present = {};  // as in `FieldVectors`
  Array<std::byte> owned = {};

  // For each row, its vector or null.
  [[nodiscard]] std::vector<const void*> by_row(std::size_t rows, VectorShape shape) const;
};

std::vector<NewVectors> admit_vectors(const FieldSet& fields, const std::vector<FieldVectors>& given, std::size_t rows);
// A matrix means the default field. For a collection without fields it must be empty.
std::vector<FieldVectors> as_default_field(const FieldSet& fields, std::span<const float> vectors, std::size_t rows);
// For vectors that come from a file.
void check_stored(const VectorField& field, std::span<const void* const> vectors);
// With rising indices. `name` says whose they are.
std::vector<SparseEntry> admit_sparse(std::span<const std::uint32_t> indices, std::span<const float> weights,
                                      const std::function<std::string()>& name);

// `dim` floats each: as given, or bits as 0 and 1.
class Queries {
 public:
  enum class Count : std::uint8_t { kOne, kAny, kOfMultiVector };
  // `given` must outlive this.
  Queries(const VectorField& field, std::span<const float> given, Count count);
  Queries(const Queries&) = delete;
  Queries& operator=(const Queries&) = delete;
  ~Queries() = default;

  [[nodiscard]] std::size_t size() const { return floats_.size() / dim_; }
  [[nodiscard]] std::span<const float> all() const { return floats_; }
  std::span<const float> operator[](std::size_t at) const { return floats_.subspan(at * dim_, dim_); }

 private:
  std::size_t dim_;
  std::vector<float> unpacked_;
  std::span<const float> floats_;
};

}  // namespace favor
