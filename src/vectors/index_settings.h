// All that decides how one field's vectors are stored and indexed.
#pragma once

#include <cstddef>
#include <cstdint>

#include "favor/field.h"
#include "vectors/vector_rows.h"

namespace favor {

struct IndexSettings {
  std::size_t dim = 0;
  Metric metric = Metric::kL2;
  std::size_t m = 0;
  std::size_t ef_construction = 0;
  std::uint64_t seed = 0;
  VectorType type = VectorType::kFloat32;
  bool graph = true;
  FieldKind kind = FieldKind::kDense;
  bool idf = false;

  [[nodiscard]] Dense dense() const { return {dim, metric, type, graph}; }
  [[nodiscard]] VectorShape shape() const { return {dim, type, kind}; }
  // The index's metric. The bits that differ are the squared distance between vectors of 0 and 1.
  [[nodiscard]] Metric geometry() const { return metric == Metric::kHamming ? Metric::kL2 : metric; }
};

}  // namespace favor
