#include "search/keywords/window.h"

#include <algorithm>
#include <utility>

#include "kernels/posting_kernels.h"

namespace favor {
namespace {

// With a posting for so many rows, it is quicker to go over all the sums than to list those that are touched.
constexpr double kRowsPerCrowdedPosting = 12;

}  // namespace

void Window::start(RowId begin, RowId end, const RowFilter* filter, bool masks, double postings) {
  crowded_ = postings * kRowsPerCrowdedPosting >= end - begin;
  begin_ = begin;
  end_ = end;
  filter_ = filter;
  masked_ = masks;
  if (masked_) filter->mask(begin / kWordBits, std::span(mask_).first(words_for(end - begin)));
}

std::size_t Window::select_passing(std::span<const RowId> rows, std::uint32_t* out) const {
  std::size_t count = 0;
  const auto select = [&](auto passes) {
    const std::size_t size = rows.size();
#pragma GCC unroll 4
    for (std::size_t at = 0; at < size; ++at) {
      out[count] = static_cast<std::uint32_t>(at);
      count += passes(at) ? 1 : 0;
    }
  };
  if (masked_) {
    select([&, begin = begin_](std::size_t at) { return test_bit(mask_.data(), rows[at] - begin); });
  } else {
    std::array<std::uint8_t, kBlockPostings> passes;
    filter_ != nullptr ? filter_->test(rows, passes.data()) : passes.fill(1);
    select([&](std::size_t at) { return passes[at] != 0; });
  }
  return count;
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
      const std::size_t first = block.front() >= begin_ ? 0 : count_below(block, begin_);
      const std::size_t end = block.back() < end_ ? block.size() : count_below(block, end_);
      std::span<const RowId> rows = block.subspan(first, end - first);
      if (filter_ != nullptr || replaced != nullptr) {
        std::size_t count = select_passing(rows, values.data());
        if (replaced != nullptr) {
          const auto is_replaced = [&](std::uint32_t at) { return test_bit(replaced, rows[at]); };
          count = static_cast<std::size_t>(std::remove_if(values.data(), values.data() + count, is_replaced) -
                                           values.data());
        }
        for (std::size_t at = 0; at < count; ++at) {
          kept[at] = rows[values[at]];
          values[at] = cursor.value(first + values[at]);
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
    if (crowded_) {
#pragma GCC unroll 4
      for (const RowId row : rows) sums_[row - begin] += *scores++;
      return;
    }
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

std::span<const double> Window::some_sums() {
  if (crowded_) return std::span(sums_).first(end_ - begin_);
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

std::size_t Window::take_from_all(double least, RowId* places, double* sums) {
  const auto rounded = static_cast<float>(least);
  const std::size_t count =
      kernels().postings->take_sums(sums_.data(), round_up(end_ - begin_, kKernelSlack), rounded, places, sums);
  if (rounded > 0) return count;
  std::size_t kept = 0;
  for (std::size_t at = 0; at < count; ++at) {
    places[kept] = places[at];
    sums[kept] = sums[at];
    kept += CandidateRows::is_touched(sums[at]) ? 1 : 0;
  }
  return kept;
}

std::size_t Window::take_from_touched(double least, bool in_order, RowId* places, double* sums) {
  std::size_t kept = 0;
  for (const RowId place : std::span(touched_).first(std::exchange(touched_count_, 0))) {
    const double sum = std::exchange(sums_[place], CandidateRows::kUntouched);
    places[kept] = place;
    sums[kept] = sum;
    kept += sum >= least ? 1 : 0;
  }
  if (in_order) {
    for (std::size_t at = 0; at < kept; ++at) sums_[places[at]] = sums[at];
    sort_places({places, kept});
    for (std::size_t at = 0; at < kept; ++at) sums[at] = std::exchange(sums_[places[at]], CandidateRows::kUntouched);
  }
  return kept;
}

void Window::take(double least, bool in_order, CandidateRows& out) {
  const auto [rows, scores] = out.room_for(kRows + kKernelSlack);
  out.set_size(crowded_ ? take_from_all(least, rows, scores) : take_from_touched(least, in_order, rows, scores));
  for (RowId& row : std::span(rows, out.size())) row += begin_;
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
