#include "filter/evaluate/ordinal_set.h"

#include <utility>

namespace favor {
namespace {

// A pass of the kernel for each run is faster than a look-up for each row up to about this many runs.
constexpr std::size_t kMostRunsByKernel = 12;

// A verdict from kFirstCut on is that much more than the number of its run.
constexpr std::uint16_t kFails = 0;
constexpr std::uint16_t kPasses = 1;
constexpr std::uint16_t kFirstCut = 2;

ShortRange range_of(Ordinal first, Ordinal last) {
  return {static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(last - first)};
}

// The one run that is not cut, if the others are the buckets at its two ends.
const OrdinalSet::Run* middle_of_range(std::span<const OrdinalSet::Run> runs) {
  const OrdinalSet::Run* middle = nullptr;
  for (std::size_t at = 0; at < runs.size(); ++at) {
    if (at > 2 || (at > 0 && runs[at].first != runs[at - 1].last + 1)) return nullptr;
    if (runs[at].cut) continue;
    if (middle != nullptr) return nullptr;
    middle = &runs[at];
  }
  return runs.size() > 1 ? middle : nullptr;
}

}  // namespace

OrdinalSet::OrdinalSet(const KeyColumn& column, KeySet keys) : column_(column), keys_(std::move(keys)) {
  runs_.reserve(std::min<std::size_t>(keys_.ranges.size(), column.last_ordinal()) + 3);
  if (keys_.missing) add_run(kMissingOrdinal, kMissingOrdinal);
  for (std::uint32_t index = 0; index < keys_.ranges.size(); ++index) add_range(index);
  if (runs_.size() > kMostRunsByKernel) make_table();
  middle_ = middle_of_range(runs_);
}

void OrdinalSet::add_range(std::uint32_t index) {
  const auto [low, high] = keys_.ranges[index];
  Ordinal last = high == kLastKey ? column_.last_ordinal() : column_.ordinal_up_to(high);
  if (last == kMissingOrdinal) return;
  Ordinal first = low >= column_.least_key(last) ? last : low == 0 ? kMissingOrdinal : column_.ordinal_up_to(low);
  if (first == kMissingOrdinal || column_.greatest_key(first) < low) ++first;
  if (first > last) return;
  if (column_.least_key(first) < low) add_cut(first++, index);
  if (first > last) return;
  const bool cuts_last = column_.greatest_key(last) > high;
  if (first < last || !cuts_last) add_run(first, cuts_last ? last - 1 : last);
  if (cuts_last) add_cut(last, index);
}

void OrdinalSet::add_run(Ordinal first, Ordinal last) {
  if (!runs_.empty() && !runs_.back().cut && runs_.back().last + 1 == first) {
    runs_.back().last = last;
  } else {
    runs_.push_back({first, last, false, 0, 0});
  }
}

void OrdinalSet::add_cut(Ordinal ordinal, std::uint32_t range) {
  if (!runs_.empty() && runs_.back().cut && runs_.back().first == ordinal) {
    runs_.back().range_count = range + 1 - runs_.back().first_range;
  } else if (column_.start_of(ordinal) != column_.start_of(ordinal + 1)) {
    runs_.push_back({ordinal, ordinal, true, range, 1});
  }
}

void OrdinalSet::make_table() {
  // The entry after the last ordinal stands for every damaged one.
  verdicts_.assign(column_.last_ordinal() + 2, kFails);
  for (std::size_t index = 0; index < runs_.size(); ++index) {
    const Run& run = runs_[index];
    std::fill(&verdicts_[run.first], &verdicts_[run.last + 1],
              static_cast<std::uint16_t>(run.cut ? kFirstCut + index : kPasses));
  }
}

std::size_t OrdinalSet::bytes() const {
  return keys_.ranges.capacity() * sizeof(KeyRange) + runs_.capacity() * sizeof(Run) +
         verdicts_.size() * sizeof(std::uint16_t);
}

template <class T>
bool OrdinalSet::classify(const T* ordinals, std::span<const WordId> words, Word* live, Word* undecided) const {
  if constexpr (sizeof(T) == 2) {
    if (middle_ != nullptr) {
      return kernels_.narrow16(ordinals, words.data(), words.size(), range_of(runs_.front().first, runs_.back().last),
                               range_of(middle_->first, middle_->last), live, undecided);
    }
  }
  std::array<Word, kStretchWords> passing{};
  std::array<Word, kStretchWords> reached{};  // passing, or in a bucket that is cut
  const auto mark = [&](Ordinal first, Ordinal last, Word* out) {
    const auto within = [this] {
      if constexpr (sizeof(T) == 1) {
        return kernels_.within8;
      } else {
        return kernels_.within16;
      }
    }();
    within(ordinals, words.data(), words.size(), static_cast<T>(first), static_cast<T>(last - first), out);
  };
  if (uses_table()) {
    for_each_bit(live, words.size(), [&](std::size_t bit) {
      const std::size_t ordinal = ordinals[words[bit / kWordBits] * kWordBits + bit % kWordBits];
      const auto verdict = verdicts_[std::min(ordinal, verdicts_.size() - 1)];
      passing[bit / kWordBits] |= Word{verdict == kPasses} << (bit % kWordBits);
      reached[bit / kWordBits] |= Word{verdict != kFails} << (bit % kWordBits);
    });
  } else {
    // Runs that touch take one pass together, so each range with its ends cut takes two and not three.
    for (std::size_t begin = 0, end = 0; begin < runs_.size(); begin = end) {
      bool cut = false;
      do {
        cut |= runs_[end].cut;
        if (!runs_[end].cut) mark(runs_[end].first, runs_[end].last, passing.data());
        ++end;
      } while (end < runs_.size() && runs_[end].first == runs_[end - 1].last + 1);
      if (cut) mark(runs_[begin].first, runs_[end - 1].last, reached.data());
    }
  }
  Word any_undecided = 0;
  for (std::size_t word = 0; word < words.size(); ++word) {
    any_undecided |= undecided[word] = live[word] & reached[word] & ~passing[word];
    live[word] &= passing[word];
  }
  return any_undecided != 0;
}

template bool OrdinalSet::classify(const std::uint8_t*, std::span<const WordId>, Word*, Word*) const;
template bool OrdinalSet::classify(const std::uint16_t*, std::span<const WordId>, Word*, Word*) const;

bool OrdinalSet::key_passes(Ordinal ordinal, std::size_t slot) const {
  // With a table, only the ranges within the slot's bucket are searched, however long the whole list is.
  return contains(uses_table() ? ranges_of(runs_[verdicts_[ordinal] - kFirstCut]) : keys_.ranges, column_.key(slot));
}

}  // namespace favor
