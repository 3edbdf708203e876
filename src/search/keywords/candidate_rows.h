// Rows of one segment with the scores that some terms have given them so far.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "filter/evaluate/row_filter.h"
#include "search/keywords/term.h"

namespace favor {

// Scores are floats summed as doubles. Unless their sizes differ 2^29 times that is exact, so equal rows tie in any
// order.
class CandidateRows {
 public:
  // No sum of scores is -0, since none of them is.
  static constexpr double kUntouched = -0.0;

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::span<const RowId> rows() const { return {rows_.data(), size_}; }
  [[nodiscard]] std::span<const double> scores() const { return {scores_.data(), size_}; }
  // Whether some term has added to the score.
  static bool is_touched(double score) {
    return std::bit_cast<std::uint64_t>(score) != std::bit_cast<std::uint64_t>(kUntouched);
  }

  // `rows` rise, and have no score yet.
  void assign(std::span<const RowId> rows);
  // To write up to so many rising rows and their scores, before `set_size`.
  std::pair<RowId*, double*> room_for(std::size_t rows);
  void set_size(std::size_t size) { size_ = size; }

  // `cursor` is the term's, and not past the first row.
  void add(const Term& term, PostingCursor& cursor);
  void keep_from(double least_score);
  void keep_passing(const RowFilter& filter);
  // Keeps the rows that are touched, and makes them untouched again.
  void keep_touched();

 private:
  template <class Keeps>
  void keep(Keeps keeps);

  std::size_t size_ = 0;
  std::vector<RowId> rows_;
  std::vector<double> scores_;
  std::vector<std::uint8_t> passes_;
};

}  // namespace favor
