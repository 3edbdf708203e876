// The cells in the order of their distance from a vector. No more of them are scored or sorted than are asked for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "cells/centroids.h"
#include "primitives/ordered_key.h"

namespace favor {

// A round of ranking chooses among at least this many cells, and this many for each that it ranks, from the nearest
// groups. With fewer, near cells in groups not yet opened are passed over.
inline constexpr std::size_t kOpenAtLeast = 768;
inline constexpr std::size_t kOpenPerRanked = 6;

struct RankedItem {
  std::uint32_t id = 0;
  float score = 0;
};

// Scored items, of which the lowest that are left are ranked a round at a time. More may be added between rounds.
class Ranking {
 public:
  void reset(std::size_t most_items);
  // Where to write the scores of more items, before `add`. There is room for kTileRows too many.
  float* room() { return scores_.data() + size_; }
  void add(std::uint32_t first_id, std::size_t count);
  // Takes out those of `count` items, from the `first` added on, that are not ranked yet.
  void drop(std::size_t first, std::size_t count);
  // Ranks `wanted` more, or a few more than that. False if none is left.
  bool rank_more(std::size_t wanted);

  [[nodiscard]] std::size_t size() const { return size_ - dropped_; }
  [[nodiscard]] std::size_t ranked() const { return ranked_count_; }
  RankedItem operator[](std::size_t rank) const { return {key_payload(ranked_[rank]), key_score(ranked_[rank])}; }
  // What would rank first. Only before any round.
  [[nodiscard]] RankedItem lowest() const;

 private:
  std::size_t size_ = 0;
  std::size_t dropped_ = 0;
  std::vector<float> scores_;  // NaN once ranked or dropped
  std::vector<std::uint32_t> ids_;
  std::vector<std::uint32_t> chosen_;
  std::vector<std::uint64_t> keys_;
  std::size_t ranked_count_ = 0;
  std::vector<std::uint64_t> ranked_;
};

// For one vector at a time. The order depends on the vector alone, so calibration sees the order that searches do.
class CellRanker {
 public:
  // The arguments must stay as they are until the next call.
  void aim(const Centroids& centroids, const ByteVector& vector, Compare compare);

  // From now on, ranks only the cells of the groups that `wanted` accepts. It is given a group's cells, as [begin,
  // end).
  using Wanted = std::function<bool(CellId, CellId)>;
  void keep_groups(Wanted wanted);

  // The cell that ranks first, without ranking the others.
  [[nodiscard]] RankedItem nearest() const { return cells_.lowest(); }
  // Whether there is a cell of this rank. Ranks are asked for in rising order.
  bool reach(std::size_t rank) {
    while (rank >= cells_.ranked()) {
      if (!rank_more()) return false;
    }
    return true;
  }
  // Infinite if there is no cell of this rank.
  float score_at(std::size_t rank) { return reach(rank) ? cells_[rank].score : kInfinity; }
  [[nodiscard]] std::size_t ranked() const { return cells_.ranked(); }
  RankedItem operator[](std::size_t rank) const { return cells_[rank]; }

 private:
  void open_groups(std::size_t cells_wanted);
  bool rank_more();

  const Centroids* centroids_ = nullptr;
  const ByteVector* vector_ = nullptr;
  Compare compare_ = Compare::kAsQuery;
  Wanted wanted_;
  Ranking groups_;
  std::size_t opened_groups_ = 0;
  Ranking cells_;  // of the groups opened
};

}  // namespace favor
