// How to tell a query that is unlike those that calibration took as usual. No width of beam suits such a query, so a
// walk leaves it to the cells.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "cells/ranking.h"
#include "index/dense/stopping.h"

namespace favor {

// Each figure is low for one sort of unusual query.
struct Symptoms {
  enum Figure : std::uint8_t {
    kClearance,  // the overshoot of the outer cell: low between the rows, as for their means
    kContrast,   // how much farther that cell is than the nearest: low where many cells are alike to the query
    kNearness,   // minus the k-th row's distance: low outside the rows
    kFigures,
  };
  std::array<float, kFigures> figures = {};

  // `least` has the lowest value of each figure that is still usual.
  [[nodiscard]] bool are_unusual(const Symptoms& least) const {
    return !std::ranges::equal(figures, least.figures, std::greater_equal());
  }
};

// By each figure, this share of the usual queries counts as unusual, and by any of them about this share. With less,
// walks must be wider for all, to make up for the rest.
inline constexpr double kUnusualShareByFigure = 0.03;
inline constexpr double kUnusualShare = 0.07;

// The cells around one query.
struct Surroundings {
  // Of the outer cell.
  static std::size_t outer_rank(std::size_t cells) {
    constexpr std::size_t kRank = 32;
    return std::min(kRank, cells / 3);
  }

  Surroundings() = default;
  // `ranker` has just been aimed at `query`.
  Surroundings(const CodeSpace& space, const ByteVector& query, CellRanker& ranker, std::size_t cells)
      : overshoot(space, query), nearest_score(ranker.score_at(0)), outer_score(ranker.score_at(outer_rank(cells))) {}

  [[nodiscard]] Symptoms symptoms(float kth_score) const {
    const float clearance = overshoot(outer_score, kth_score);
    return {{clearance, clearance - overshoot(nearest_score, kth_score), -overshoot.distance(kth_score)}};
  }

  Overshoot overshoot;
  float nearest_score = 0;  // these two are of centroids
  float outer_score = 0;
};

}  // namespace favor
