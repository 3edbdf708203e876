#include "search/keywords/window.h"

#include <algorithm>
#include <utility>

#include "kernels/kernels.h"

namespace favor {

void Window::start(RowId begin, RowId end, const RowFilter* filter) {
  begin_ = begin;
  end_ = end;
  masked_ = filter != nullptr;
  if (masked_) filter->mask(begin / kWordBits, std::span(mask_).first(words_for(end - begin)));
}

template <class Visit>
void Window::score(const Term& term, PostingCursor& cursor, double least, Visit visit) {
  std::array<std::uint32_t, kBlockPostings> values;
  std::array<RowId, kBlockPostings> kept;
  std::array<float, kBlockPostings> scores;
  const Word* const replaced = term.replaced();
  for (; !cursor.at_end(); cursor.next_block()) {
    if (term.most(cursor.bound()) >= least) {
      const std::span<const RowId> block = cursor.rows();
      if (block.empty()) return;
      const std::size_t first = block.front() >= begin_ ? 0 : rows_below(block, begin_);
      const std::size_t end = block.back() < end_ ? block.size() : rows_below(block, end_);
      std::span<const RowId> rows = block.subspan(first, end - first);
      if (masked_ || replaced != nullptr) {
        std::size_t count = 0;
        const auto keep = [&](auto passes) {
          for (std::size_t at = first; at < end; ++at) {
            values[count] = static_cast<std::uint32_t>(at);
            count += passes(block[at]) ? 1 : 0;
          }
        };
        const auto in_mask = [mask = mask_.data(), begin = begin_](RowId row) { return test_bit(mask, row - begin); };
        replaced == nullptr ? keep(in_mask)
                            : keep([&](RowId row) { return !test_bit(replaced, row) && (!masked_ || in_mask(row)); });
        for (std::size_t at = 0; at < count; ++at) {
          kept[at] = block[values[at]];
          values[at] = cursor.value(values[at]);
        }
        rows = std::span(kept).first(count);
      } else if (rows.size() == block.size()) {
        cursor.read_values(values);
      } else {
        for (std::size_t at = first; at < end; ++at) values[at - first] = cursor.value(at);
      }
      term.score(rows, values.data(), scores.data());
      scored_ += rows.size();
      visit(rows, scores.data());
    }
    if (cursor.last_row() >= end_) return;
  }
}

void Window::add(const Term& term, PostingCursor& cursor, double least) {
  score(term, cursor, least, [this, begin = begin_](std::span<const RowId> rows, const float* scores) {
    std::size_t count = touched_count_;
    for (const RowId row : rows) {
      const double sum = sums_[row - begin];
      touched_[count] = static_cast<std::uint16_t>(row - begin);
      count += CandidateRows::is_touched(sum) ? 0 : 1;
      sums_[row - begin] = sum + *scores++;
    }
    touched_count_ = count;
  });
}

std::span<const double> Window::first_sums() {
  const std::size_t count = std::min(kFirstRows, touched_count_);
  for (std::size_t at = 0; at < count; ++at) first_sums_[at] = sums_[touched_[at]];
  return std::span(first_sums_).first(count);
}

// There is room for kKernelSlack more.
void Window::sort_places(std::span<RowId> places) const {
  constexpr std::size_t kMostCompared = 24;
  if (places.size() <= kMostCompared) {
    std::ranges::sort(places);
    return;
  }
  std::array<Word, kWords> words{};
  std::array<WordId, kWords> numbers;
  std::array<std::uint32_t, kWords> ends;
  for (const RowId place : places) set_bit(words.data(), place);
  std::size_t count = 0;
  for (WordId word = 0; word < words_for(end_ - begin_); ++word) {
    numbers[count] = word;
    words[count] = words[word];
    count += words[word] != 0 ? 1 : 0;
  }
  kernels().expand_bits(words.data(), numbers.data(), count, places.data(), ends.data());
}

void Window::take(double least, bool in_order, CandidateRows& out) {
  const auto [rows, scores] = out.room_for(kRows + kKernelSlack);
  const std::span touched = std::span(touched_).first(std::exchange(touched_count_, 0));
  std::size_t kept = 0;
  for (const RowId place : touched) {
    const double sum = std::exchange(sums_[place], CandidateRows::kUntouched);
    rows[kept] = place;
    scores[kept] = sum;
    kept += sum >= least ? 1 : 0;
  }
  if (in_order) {
    for (std::size_t at = 0; at < kept; ++at) sums_[rows[at]] = scores[at];
    sort_places({rows, kept});
    for (std::size_t at = 0; at < kept; ++at) scores[at] = std::exchange(sums_[rows[at]], CandidateRows::kUntouched);
  }
  for (RowId& row : std::span(rows, kept)) row += begin_;
  out.set_size(kept);
}

void Window::take_only(const Term& term, PostingCursor& cursor, double least, CandidateRows& out) {
  const std::pair<RowId*, double*> room = out.room_for(kRows + kKernelSlack);
  std::size_t kept = 0;
  score(term, cursor, least, [&](std::span<const RowId> rows, const float* scores) {
    for (const RowId row : rows) {
      room.first[kept] = row;
      room.second[kept] = *scores;
      kept += *scores++ >= least ? 1 : 0;
    }
  });
  out.set_size(kept);
}

}  // namespace favor
