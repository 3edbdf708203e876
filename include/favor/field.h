// Fields: the named vectors that a row may have.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

namespace favor {

// Distances, smallest first: Euclidean (not squared), 1 - cosine, minus the dot product, and the bits that differ.
enum class Metric : std::uint8_t { kL2, kCosine, kDot, kHamming };

// How a field stores its numbers. They always go in and come out as floats. A float type rounds them, and an integer
// type refuses those that it cannot hold. Bits are packed: each float is one byte, from 0 to 255.
enum class VectorType : std::uint8_t { kFloat32, kFloat16, kBfloat16, kInt8, kUint8, kBit };

// "l2", "cosine", "dot", "hamming"; "float32", "float16", "bfloat16", "int8", "uint8", "bit". The reverse calls throw
// InvalidInput.
std::string_view name_of(Metric metric);
std::string_view name_of(VectorType type);
Metric metric_named(std::string_view name);
VectorType vector_type_named(std::string_view name);

// At most one vector a row.
struct Dense {
  std::size_t dim = 0;  // of bits, a multiple of 8
  Metric metric = Metric::kL2;
  VectorType dtype = VectorType::kFloat32;  // bits and the metric hamming go only with each other
  bool graph = true;                        // without one, routes `graph` and `paper` fall back

  // How many floats a vector or a query is given as.
  [[nodiscard]] std::size_t width() const { return dtype == VectorType::kBit ? dim / 8 : dim; }
  bool operator==(const Dense&) const = default;
};

// Weights by index, for any indices. The score is the dot product.
struct Sparse {
  bool idf = false;  // each of the query's weights is multiplied by its index's inverse document frequency
};

// Any number of vectors a row. The score is MaxSim: for each of the query's vectors the best of the row's, summed.
struct Multi {
  std::size_t dim = 0;
  Metric metric = Metric::kCosine;
  VectorType dtype = VectorType::kFloat32;
};

enum class FieldKind : std::uint8_t { kDense, kSparse, kMulti };

struct FieldInfo {
  FieldInfo() = default;
  FieldInfo(std::string field, const Dense& settings) : name(std::move(field)), dense(settings) {}
  // Templates, so that bare braces still mean a `Dense`.
  template <std::same_as<Sparse> Settings>
  FieldInfo(std::string field, const Settings& settings)
      : name(std::move(field)),
        dense{0, Metric::kDot, VectorType::kFloat32, false},
        kind(FieldKind::kSparse),
        idf(settings.idf) {}
  template <std::same_as<Multi> Settings>
  FieldInfo(std::string field, const Settings& settings)
      : name(std::move(field)), dense{settings.dim, settings.metric, settings.dtype, false}, kind(FieldKind::kMulti) {}

  std::string name;
  Dense dense;  // of a multi-vector field, each of its vectors
  FieldKind kind = FieldKind::kDense;
  bool idf = false;
  bool operator==(const FieldInfo&) const = default;
};

}  // namespace favor
