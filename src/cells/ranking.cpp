#include "cells/ranking.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "kernels/kernels.h"
#include "kernels/ordering.h"

namespace favor {
namespace {

// A round ranks as many as all before it, and at least this many cells, or this many groups.
constexpr std::size_t kFirstCells = 48;
constexpr std::size_t kFirstGroups = 30;

constexpr float kTaken = std::numeric_limits<float>::quiet_NaN();

}  // namespace

void Ranking::reset(std::size_t most_items) {
  size_ = 0;
  dropped_ = 0;
  ranked_count_ = 0;
  const std::size_t room = most_items + std::max(kTileRows, kKernelSlack);
  if (scores_.size() >= room) return;
  scores_.resize(room);
  ids_.resize(room);
  chosen_.resize(room);
  keys_.resize(room);
  ranked_.resize(room);
}

void Ranking::add(std::uint32_t first_id, std::size_t count) {
  count_into(&ids_[size_], first_id, first_id + static_cast<std::uint32_t>(count));
  size_ += count;
}

void Ranking::drop(std::size_t first, std::size_t count) {
  for (float& score : std::span(scores_).subspan(first, count)) {
    dropped_ += std::isnan(std::exchange(score, kTaken)) ? 0 : 1;
  }
}

RankedItem Ranking::lowest() const {
  if (size_ == 0) return {0, kInfinity};  // no group had a score: a damaged file
  const std::size_t at = lowest_of(std::span(scores_).first(size_));
  return {ids_[at], scores_[at]};
}

bool Ranking::rank_more(std::size_t wanted) {
  const float limit =
      size() - ranked_count_ <= wanted ? kInfinity : limit_for_lowest(std::span(scores_).first(size_), wanted);
  const std::size_t count = kernels().select_between(scores_.data(), size_, -kInfinity, limit, chosen_.data());
  for (std::size_t i = 0; i < count; ++i) {
    keys_[i] = make_key(scores_[chosen_[i]], ids_[chosen_[i]]);
    scores_[chosen_[i]] = kTaken;
  }
  sort_keys(std::span(keys_).first(count), &ranked_[ranked_count_]);
  ranked_count_ += count;
  return count > 0;
}

void CellRanker::aim(const Centroids& centroids, const ByteVector& vector, Compare compare) {
  centroids_ = &centroids;
  vector_ = &vector;
  compare_ = compare;
  const Points& groups = centroids.groups();
  groups_.reset(groups.count());
  groups.score(vector, compare, groups_.room());
  groups_.add(0, groups.count());
  opened_groups_ = 0;
  wanted_ = nullptr;
  cells_.reset(centroids.count());
  open_groups(kOpenAtLeast);
}

void CellRanker::keep_groups(Wanted wanted) {
  wanted_ = std::move(wanted);
  std::size_t first = 0;
  for (std::size_t rank = 0; rank < opened_groups_; ++rank) {
    const CellId begin = centroids_->first_cell(groups_[rank].id);
    const CellId end = centroids_->first_cell(groups_[rank].id + 1);
    if (!wanted_(begin, end)) cells_.drop(first, end - begin);
    first += end - begin;
  }
}

void CellRanker::open_groups(std::size_t cells_wanted) {
  while (cells_.size() < cells_wanted && opened_groups_ < groups_.size()) {
    if (opened_groups_ == groups_.ranked() && !groups_.rank_more(std::max(kFirstGroups, groups_.ranked()))) return;
    const auto [group, score] = groups_[opened_groups_++];
    const CellId begin = centroids_->first_cell(group);
    const CellId end = centroids_->first_cell(group + 1);
    if (wanted_ && !wanted_(begin, end)) continue;
    centroids_->score(*vector_, compare_, group, score, cells_.room());
    cells_.add(begin, end - begin);
  }
}

bool CellRanker::rank_more() {
  const std::size_t wanted = std::max(kFirstCells, cells_.ranked());
  open_groups(kOpenPerRanked * (cells_.ranked() + wanted));
  return cells_.rank_more(wanted);
}

}  // namespace favor
