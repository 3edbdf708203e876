// The answer as it forms: the k nearest of the rows scored exactly. Every route ends here.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "search/rank/exclusion.h"
#include "segment/field_corpus.h"
#include "vectors/exact_scorer.h"

namespace favor {

struct Neighbour {
  float distance = 0;  // in the metric's own unit, from the stored vector
  RowRef at;           // in the corpus, by row
};

class Reranker {
 public:
  // The arguments must stay as they are until `take`.
  void reset(const FieldCorpus& corpus, std::span<const float> query, std::size_t k);

  // No row is offered twice.
  void offer(std::uint32_t segment, std::span<const RowId> rows, const Exclusion* exclusion = nullptr);
  void offer(std::span<const RowRef> rows);

  // The k-th best score so far; infinite while there are fewer rows.
  float kth_score();
  [[nodiscard]] std::size_t size() const { return keys_.size(); }
  [[nodiscard]] std::size_t offered() const { return offered_; }
  std::vector<Neighbour> take();

 private:
  struct Entry {
    RowRef at;
    float score;
  };

  template <class RowAt>
  void offer_each(std::size_t count, RowAt row_at, const Exclusion* exclusion);
  void trim();
  [[nodiscard]] RowRef in_corpus(RowRef at) const;

  const FieldCorpus* corpus_ = nullptr;
  ExactScorer scorer_;
  std::size_t k_ = 0;
  std::size_t offered_ = 0;
  std::size_t trimmed_ = 0;  // the first so many keys are in their final order
  float limit_ = 0;
  std::vector<std::uint64_t> keys_;  // the distance, and a position in `entries_`
  std::vector<std::uint64_t> sorted_;
  std::vector<Entry> entries_;
};

}  // namespace favor
