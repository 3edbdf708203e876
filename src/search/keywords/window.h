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

  Window() { sums_.fill(CandidateRows::kUntouched); }

  // `begin` is a multiple of kRows. Only the rows that pass `filter` are summed, unless it is null.
  // If `masks`, the filter is asked about the whole window at once. About so many `postings` will be added.
  void start(RowId begin, RowId end, const RowFilter* filter, bool masks, double postings);
  // Passes over the blocks whose scores are all below `least`. Leaves the cursor at the first block that may go on.
  void add(const Term& term, PostingCursor& cursor, double least);
  // Those of different rows, among them untouched ones.
  std::span<const double> some_sums();
  // Hands over the rows whose sums are at least `least`, or round to it, and clears all. They rise only if `in_order`.
  void take(double least, bool in_order, CandidateRows& out);
  // The same as `add` and then `take`, for one term alone.
  void take_only(const Term& term, PostingCursor& cursor, double least, CandidateRows& out);

  [[nodiscard]] std::size_t postings_scored() const { return scored_; }

 private:
  static constexpr std::size_t kFirstRows = 256;
  static constexpr std::size_t kWords = kRows / kWordBits;

  // Lists the positions of those of a block's rows that pass the filter. Returns how many.
  std::size_t select_passing(std::span<const RowId> rows, std::uint32_t* out) const;
  // Calls `visit(rows, scores)` block by block.
  template <class Visit>
  void score(const Term& term, PostingCursor& cursor, double least, Visit visit);

  // Both write places in the window, and return how many.
  std::size_t take_from_all(double least, RowId* places, double* sums);
  std::size_t take_from_touched(double least, bool in_order, RowId* places, double* sums);
  void sort_places(std::span<RowId> places) const;

  RowId begin_ = 0;
  RowId end_ = 0;
  const RowFilter* filter_ = nullptr;
  bool masked_ = false;
  bool crowded_ = false;  // so no list is kept of the rows that are touched
  std::size_t scored_ = 0;
  std::array<Word, kWords> mask_;
  alignas(kCacheLine) std::array<double, kRows> sums_;
  std::array<std::uint16_t, kRows + 1> touched_;  // places in `sums_`
  std::size_t touched_count_ = 0;
  std::array<double, kFirstRows> first_sums_;
};

}  // namespace favor
