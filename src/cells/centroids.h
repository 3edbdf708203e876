// The centres of the cells, in two levels: groups of neighbouring cells, so that a query need not meet every cell, and
// each cell's offset from its group, at 4 bits a dimension. A centroid *is* the point that its code stands for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "cells/points.h"
#include "io/encoding.h"
#include "primitives/array.h"
#include "vectors/nibble_tiles.h"

namespace favor {

using CellId = std::uint32_t;

class Centroids {
 public:
  Centroids() = default;
  // Group g has cells [group_starts[g], group_starts[g + 1]).
  Centroids(const CodeSpace& space, Points groups, std::span<const CellId> group_starts, const Means& cells);

  [[nodiscard]] std::size_t count() const { return squared_.size(); }
  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] const Points& groups() const { return groups_; }
  [[nodiscard]] CellId first_cell(std::size_t group) const { return group_starts_[group]; }
  [[nodiscard]] float squared_length(CellId cell) const { return squared_[cell]; }
  void read(CellId cell, std::span<float> out) const;

  // Scores a group's cells into `out`, which needs room for kTileRows more. `group_score` is from `groups()`.
  void score(const ByteVector& vector, Compare compare, std::size_t group, float group_score, float* out) const;

  void encode(Encoder& encoder) const;
  static Centroids decode(Decoder& decoder, const CodeSpace& space);

 private:
  void place_groups();

  bool dot_ = false;
  std::size_t size_ = 0;
  Points groups_;
  Array<CellId> group_starts_;
  std::vector<std::size_t> group_places_;  // among the offsets, where each group starts a tile
  NibbleTiles offsets_;
  Array<float> squared_;
  Array<float> lifts_;
};

}  // namespace favor
