// A pass over all of a filter's matches in the base. Where it can, it first bounds every row's score. The rows that
// look best are scored and give the shortlist a tight limit, and of the others only those whose bound is within it are.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "search/cells/code_queue.h"
#include "search/cells/screens.h"
#include "search/rank/candidates.h"

namespace favor {

// One thread reuses it from query to query.
class CodePass {
 public:
  // `screens` and `queue` are set to the candidates' subset if it has one, and else to the base. Returns the matches.
  std::size_t run(const Candidates& candidates, const NibbleQuery& nibbles, Screens& screens, CodeQueue& queue);

 private:
  void bound_by_signs(const SignRows& signs, const SignRowQuery& query, std::span<const RowId> rows);
  void bound_by_nibbles(const NibbleTiles& tiles, NibbleQuery query, std::size_t count);
  void make_room(std::size_t count);
  std::span<const float> thinned(std::size_t count, std::size_t wanted);
  template <class RowAt>
  void score_within_bounds(std::size_t count, RowAt row_at, CodeQueue& queue);

  std::vector<RowId> rows_;
  std::vector<float> bounds_;
  std::vector<float> minima_;
};

}  // namespace favor
