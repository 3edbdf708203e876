// The sums of a few terms' scores over a range of rows.
#pragma once

#include <array>
#include <cstddef>

#include "search/keywords/candidate_rows.h"

namespace favor {

class Window {
 public:
  // Its sums stay in the second-level cache, and a million rows have few enough that their upkeep does not show.
  static constexpr std::size_t kRows = 16384;

  // `begin` is a multiple of kRows. Only the rows that pass `filter` are summed, unless it is null.
  void start(RowId begin, RowId end, const RowFilter* filter);
  // Passes over the blocks whose scores are all below `least`. Leaves the cursor at the first block that may go on.
  void add(const Term& term, PostingCursor& cursor, double least);
  // Hands over the rows whose sums are at least `least`, and clears all.
  void take(double least, CandidateRows& out);
  // The same as `add` and then `take`, for one term alone.
  void take_only(const Term& term, PostingCursor& cursor, double least, CandidateRows& out);

  [[nodiscard]] std::size_t postings_scored() const { return scored_; }

 private:
  static constexpr std::size_t kWords = kRows / kWordBits;

  // Calls `visit(rows, scores)` block by block.
  template <class Visit>
  void score(const Term& term, PostingCursor& cursor, double least, Visit visit);

  RowId begin_ = 0;
  RowId end_ = 0;
  bool masked_ = false;
  std::size_t scored_ = 0;
  std::array<Word, kWords> mask_;
  std::array<Word, kWords> touched_{};
  std::array<double, kRows> sums_{};
};

}  // namespace favor
