// A pass over all of a filter's matches in the base. A screen first bounds every row's score. The rows that look best
// are scored and give the shortlist a tight limit, and of the others only those whose bound is within it are.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "query/code_queue.h"
#include "vectors/nibble_tiles.h"
#include "vectors/sign_rows.h"
#include "vectors/sign_tiles.h"

namespace favor {

// Whether a pass screens by signs. With fewer rows, that is no cheaper than scoring them.
inline bool passes_by_signs(std::size_t code_size, std::size_t rows) {
  constexpr std::size_t kFewestRows = 500;
  return has_sign_rows(code_size) && rows >= kFewestRows;
}

// The queue, which screens nothing itself, takes the rows to be scored. One thread reuses this from query to query.
class CodePass {
 public:
  void by_signs(const SignRows& signs, const SignRowQuery& query, std::span<const RowId> rows, CodeQueue& queue,
                const Shortlist& shortlist);
  // These two take rows 0 to `count` - 1. The first scores just the rows that `by_signs` would, and the second drops
  // only rows that their 4-bit codes would have dropped.
  void by_sign_tiles(const SignTiles& tiles, const SignRowQuery& query, std::size_t count, CodeQueue& queue,
                     const Shortlist& shortlist);
  void by_nibble_tiles(const NibbleTiles& tiles, NibbleQuery query, std::size_t count, CodeQueue& queue,
                       const Shortlist& shortlist);

 private:
  std::span<const float> thinned(std::size_t count, std::size_t wanted);
  template <class RowAt>
  void score_within_bounds(std::size_t count, RowAt row_at, CodeQueue& queue, const Shortlist& shortlist);

  std::vector<float> bounds_;
  std::vector<float> minima_;
};

}  // namespace favor
