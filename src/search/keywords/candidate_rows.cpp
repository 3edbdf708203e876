#include "search/keywords/candidate_rows.h"

#include <algorithm>
#include <array>

namespace favor {

std::pair<RowId*, double*> CandidateRows::room_for(std::size_t rows) {
  if (rows_.size() < rows) {
    rows_.resize(rows);
    scores_.resize(rows);
    passes_.resize(rows);
  }
  return {rows_.data(), scores_.data()};
}

void CandidateRows::assign(std::span<const RowId> rows) {
  size_ = rows.size();
  std::ranges::copy(rows, room_for(size_).first);
  std::fill_n(scores_.begin(), size_, kUntouched);
}

void CandidateRows::add(const Term& term, PostingCursor& cursor) {
  std::array<std::uint32_t, kBlockPostings> places;
  std::array<RowId, kBlockPostings> found;
  std::array<std::uint32_t, kBlockPostings> values;
  std::array<float, kBlockPostings> scores;
  std::size_t count = 0;
  const auto flush = [&] {
    term.score(std::span(found).first(count), values.data(), scores.data());
    for (std::size_t at = 0; at < count; ++at) scores_[places[at]] += scores[at];
    count = 0;
  };
  const Word* const replaced = term.replaced();
  cursor.for_each_common(rows(), [&](std::size_t at, std::size_t place) {
    if (replaced != nullptr && test_bit(replaced, rows_[at])) return;
    places[count] = static_cast<std::uint32_t>(at);
    found[count] = rows_[at];
    values[count] = cursor.value(place);
    if (++count == kBlockPostings) flush();
  });
  if (count > 0) flush();
}

template <class Keeps>
void CandidateRows::keep(Keeps keeps) {
  RowId* const rows = rows_.data();
  double* const scores = scores_.data();
  std::size_t kept = 0;
  for (std::size_t at = 0, size = size_; at < size; ++at) {
    const double score = scores[at];
    rows[kept] = rows[at];
    scores[kept] = score;
    kept += keeps(at, score) ? 1 : 0;
  }
  size_ = kept;
}

void CandidateRows::keep_from(double least_score) {
  keep([least_score](std::size_t /*at*/, double score) { return score >= least_score; });
}

void CandidateRows::keep_passing(const RowFilter& filter) {
  if (filter.passes_all() || size_ == 0) return;
  filter.test(rows(), passes_.data());
  keep([passes = passes_.data()](std::size_t at, double /*score*/) { return passes[at] != 0; });
}

void CandidateRows::keep_touched() {
  keep([](std::size_t /*at*/, double score) { return is_touched(score); });
  std::fill_n(scores_.begin(), size_, kUntouched);
}

}  // namespace favor
