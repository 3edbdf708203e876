// Stored vectors of any type, and the floats that they stand for. A bit stands for 0 or 1.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <optional>
#include <span>
#include <vector>

#include "favor/field.h"
#include "kernels/kernels.h"
#include "primitives/array.h"
#include "primitives/row_id.h"
#include "vectors/ragged.h"

namespace favor {

struct VectorShape {
  std::size_t dim = 0;
  VectorType type = VectorType::kFloat32;
  FieldKind kind = FieldKind::kDense;

  [[nodiscard]] bool is_ragged() const { return kind != FieldKind::kDense; }
  // Of one vector of a multi-vector.
  [[nodiscard]] VectorShape element() const { return {dim, type}; }
  [[nodiscard]] std::size_t bytes_of(const void* row) const {
    return is_ragged() ? kRaggedHeader + element_count(row) * bytes() : bytes();
  }
  // Some may be null.
  [[nodiscard]] std::size_t bytes_of_all(std::span<const void* const> rows) const {
    std::size_t total = 0;
    for (const void* row : rows) total += row != nullptr ? bytes_of(row) : 0;
    return total;
  }
  // Of a dense vector, or of one element of another.
  [[nodiscard]] std::size_t bytes() const {
    if (kind == FieldKind::kSparse) return sizeof(SparseEntry);
    if (type == VectorType::kFloat32) return dim * sizeof(float);
    if (type == VectorType::kFloat16 || type == VectorType::kBfloat16) return dim * 2;
    return type == VectorType::kBit ? dim / 8 : dim;
  }
  // As users give and get the vectors: bits as their bytes.
  [[nodiscard]] VectorShape as_given() const {
    return type == VectorType::kBit ? VectorShape{dim / 8, VectorType::kUint8} : *this;
  }
};

// For any type but bits.
const StoredKernels& kernels_for(VectorType type);

// Writes `shape.dim` floats.
void widen(VectorShape shape, const void* vector, float* out);
// Writes finite floats as the type, rounded to the nearest if it is one of floats. Returns the position of the first
// that it cannot hold, if any.
std::optional<std::size_t> narrow(VectorShape shape, const float* floats, std::byte* out);

// Does not own them. During a build the rows still lie scattered; afterwards, one after another.
class VectorRows {
 public:
  VectorRows(const void* first, std::size_t size, VectorShape shape)
      : first_(static_cast<const std::byte*>(first)), size_(size), shape_(shape), bytes_(shape.bytes()) {}
  VectorRows(std::span<const void* const> rows, VectorShape shape)
      : scattered_(rows.data()), size_(rows.size()), shape_(shape), bytes_(shape.bytes()) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] VectorShape shape() const { return shape_; }
  [[nodiscard]] std::size_t dim() const { return shape_.dim; }
  const void* operator[](RowId row) const { return scattered_ != nullptr ? scattered_[row] : first_ + row * bytes_; }
  // Where they lie, or in `scratch`.
  const float* floats(RowId row, std::vector<float>& scratch) const {
    if (shape_.type == VectorType::kFloat32) return static_cast<const float*>((*this)[row]);
    scratch.resize(shape_.dim);
    widen(shape_, (*this)[row], scratch.data());
    return scratch.data();
  }
  [[nodiscard]] bool same(RowId row, RowId other) const {
    return std::memcmp((*this)[row], (*this)[other], bytes_) == 0;
  }
  // After this many bytes the hardware's own prefetcher has taken over.
  void prefetch(RowId row) const { favor::prefetch((*this)[row], std::min<std::size_t>(bytes_, 2048)); }

 private:
  const std::byte* first_ = nullptr;
  const void* const* scattered_ = nullptr;
  std::size_t size_;
  VectorShape shape_;
  std::size_t bytes_;
};

inline VectorRows vectors_in(const void* multi_vector, VectorShape element) {
  return {elements_of(multi_vector), element_count(multi_vector), element};
}

}  // namespace favor
