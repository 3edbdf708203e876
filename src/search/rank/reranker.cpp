#include "search/rank/reranker.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/ordering.h"
#include "primitives/ordered_key.h"
#include "primitives/page_reads.h"

namespace favor {
namespace {

constexpr std::size_t kStep = 8;  // rows scored while the memory fetches as many more
constexpr std::size_t kTrimSlack = 128;
// Scores this close may round to one distance, and are then ordered by id.
constexpr float kSameDistance = 4e-7F;

bool passes(const Exclusion& exclusion, RowRef at) {
  std::uint8_t passed = 0;
  exclusion.test(at.segment, {&at.row, 1}, &passed);
  return passed != 0;
}

}  // namespace

void Reranker::reset(const FieldCorpus& corpus, std::span<const float> query, std::size_t k) {
  corpus_ = &corpus;
  scorer_.aim(corpus.settings.metric, query, corpus.settings.type);
  k_ = k;
  offered_ = 0;
  trimmed_ = 0;
  limit_ = kInfinity;
  keys_.clear();
  entries_.clear();
}

template <class RowAt>
void Reranker::offer_each(std::size_t count, RowAt row_at, const Exclusion* exclusion) {
  std::array<const void*, 2 * kStep> vectors;
  const auto fetch = [&](std::size_t from) {
    for (std::size_t i = from; i < std::min(count, from + kStep); ++i) {
      const RowRef at = row_at(i);
      const VectorRows& rows = corpus_->segments[at.segment].rows;
      rows.prefetch(at.row);
      vectors[i % vectors.size()] = rows[at.row];
    }
  };
  fetch(0);
  for (std::size_t done = 0; done < count; done += kStep) {
    fetch(done + kStep);
    std::array<float, kStep> scores;
    const std::size_t step = std::min(kStep, count - done);
    scorer_.score(std::span(vectors).subspan(done % vectors.size(), step), scores.data());
    for (std::size_t i = 0; i < step; ++i) {
      if (scores[i] > limit_ || (exclusion != nullptr && !passes(*exclusion, row_at(done + i)))) continue;
      keys_.push_back(
          make_key(distance_of(corpus_->settings.metric, scores[i]), static_cast<std::uint32_t>(entries_.size())));
      entries_.push_back({row_at(done + i), scores[i]});
    }
    if (keys_.size() / 2 > k_ + kTrimSlack / 2) trim();
  }
  offered_ += count;
}

void Reranker::offer(std::uint32_t segment, std::span<const RowId> rows, const Exclusion* exclusion) {
  offer_each(rows.size(), [&](std::size_t i) { return RowRef{segment, rows[i]}; }, exclusion);
}

void Reranker::offer(std::span<const RowRef> rows) {
  if (is_reading_from_disk()) {
    const std::size_t bytes = corpus_->settings.shape().bytes();
    for (const RowRef at : rows) request_pages(corpus_->segments[at.segment].rows[at.row], bytes);
  }
  offer_each(rows.size(), [&](std::size_t i) { return rows[i]; }, nullptr);
}

void Reranker::trim() {
  if (trimmed_ == keys_.size()) return;
  sorted_.resize(keys_.size());
  sort_keys(keys_, sorted_.data());
  std::swap(keys_, sorted_);
  const auto id_of = [&](std::uint64_t key) {
    const RowRef at = entries_[key_payload(key)].at;
    return corpus_->segments[at.segment].segment->table.id(in_corpus(at).row);
  };
  trimmed_ = std::min(k_, keys_.size());
  for (std::size_t begin = 0, end = 0; begin < trimmed_; begin = end) {
    while (end < keys_.size() && keys_[end] >> 32U == keys_[begin] >> 32U) ++end;
    if (end - begin == 1) continue;
    std::sort(keys_.data() + begin, keys_.data() + end, [&](auto a, auto b) { return id_of(a) < id_of(b); });
  }
  keys_.resize(trimmed_);
  if (trimmed_ < k_) return;
  const float kth = entries_[key_payload(keys_.back())].score;
  limit_ = kth + std::abs(kth) * kSameDistance;
}

RowRef Reranker::in_corpus(RowRef at) const {
  const FieldSegment& segment = corpus_->segments[at.segment];
  return {segment.position, segment.vectors->map.row_of(at.row)};
}

float Reranker::kth_score() {
  trim();
  return limit_;
}

std::vector<Neighbour> Reranker::take() {
  trim();
  std::vector<Neighbour> nearest(keys_.size());
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    nearest[i] = {key_score(keys_[i]), in_corpus(entries_[key_payload(keys_[i])].at)};
  }
  return nearest;
}

}  // namespace favor
