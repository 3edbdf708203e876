// Three ways to score a row's multi-vector against a query's, from the roughest to the exact. All give MaxSim, and take
// rows that have at least one vector.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "segment/corpus.h"
#include "segment/given_vectors.h"
#include "vectors/exact_scorer.h"

namespace favor {

struct MultiRow {
  const SegmentVectors* field = nullptr;
  RowRef at;
  RowId slot = 0;
};

// What users see for the index's score of two vectors: the cosine or the product, or minus the distance.
inline float similarity_of(Metric metric, float score) {
  return (metric == Metric::kCosine ? 1.0F : 0.0F) - distance_of(metric, score);
}

// The query in the space of the codes.
class CodedQuery {
 public:
  CodedQuery(const Model& model, Metric metric, const Queries& query);

  // With each of a row's vectors replaced by its cell's centroid, less a constant.
  [[nodiscard]] std::vector<float> by_cells(std::span<const MultiRow> rows, Work& work) const;

  struct Estimate {
    float score;
    float deviation;
  };
  [[nodiscard]] Estimate by_codes(const MultiRow& row) const;
  void prefetch(const MultiRow& row) const;

 private:
  const Model& model_;
  Metric metric_;
  std::vector<Projector> vectors_;
  std::vector<Estimator> estimators_;
  // As `QueryTile`s.
  Buffer<std::int8_t> tiles_;
  std::vector<float> steps_;
  std::vector<float> shifts_;
};

class ExactQuery {
 public:
  // The arguments must outlive this.
  ExactQuery(const IndexSettings& settings, const Queries& query);
  float score(const MultiRow& row);

 private:
  const IndexSettings& settings_;
  std::vector<ExactScorer> scorers_;
  std::vector<const void*> tokens_;
  std::vector<float> scores_;
};

}  // namespace favor
