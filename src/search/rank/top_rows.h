// The k rows with the highest scores among those offered. Equal scores go by id.
#pragma once

#include <cstddef>
#include <vector>

#include "primitives/ordered_key.h"
#include "segment/corpus.h"

namespace favor {

struct Scored {
  RowRef at;  // in the corpus
  float score = 0;
};

// The highest score first, and equal ones in id order.
bool is_ahead(const Corpus& corpus, const Scored& left, const Scored& right);
void sort_by_score(const Corpus& corpus, std::vector<Scored>& rows);

// The kth highest of the scores so far.
class KthScore {
 public:
  explicit KthScore(std::size_t k);

  // Minus infinity while there are fewer.
  [[nodiscard]] float value() const { return value_; }
  void add(float score) {
    if (score > value_) raise(score);
  }

 private:
  void raise(float score);

  std::size_t k_;
  float value_ = -kInfinity;
  std::vector<float> heap_;  // the lowest first
};

class TopRows {
 public:
  // `k` is at least 1.
  TopRows(const Corpus& corpus, std::size_t k);

  [[nodiscard]] std::size_t k() const { return k_; }
  // No row with a lower score is wanted.
  [[nodiscard]] float threshold() const { return kth_.value(); }
  // No row is offered twice.
  void offer(RowRef at, float score) {
    if (!(score >= threshold())) return;
    kth_.add(score);
    rows_.push_back({at, score + 0.0F});  // which makes -0 into 0
    if (rows_.size() > 2 * k_ + kSpareRows) trim();
  }
  // In order.
  std::vector<Scored> take() &&;

 private:
  static constexpr std::size_t kSpareRows = 256;
  void trim();

  const Corpus& corpus_;
  std::size_t k_;
  KthScore kth_;
  std::vector<Scored> rows_;
};

}  // namespace favor
