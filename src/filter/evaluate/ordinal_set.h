// A set of keys turned into a test of one column's ordinals.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "columns/key_column.h"
#include "filter/evaluate/key_set.h"
#include "filter/evaluate/predicate.h"
#include "kernels/kernels.h"
#include "primitives/bits.h"

namespace favor {

class OrdinalSet {
 public:
  // Ordinals that pass, or a single bucket that the set cuts through: its slots are decided by their keys.
  struct Run {
    Ordinal first;
    Ordinal last;
    bool cut;
    std::uint32_t first_range;  // the ranges that reach into a bucket that is cut
    std::uint32_t range_count;
  };

  OrdinalSet(const KeyColumn& column, KeySet keys);
  OrdinalSet(const OrdinalSet&) = delete;
  OrdinalSet& operator=(const OrdinalSet&) = delete;

  [[nodiscard]] const KeySet& keys() const { return keys_; }
  [[nodiscard]] std::span<const Run> runs() const { return runs_; }  // rising
  [[nodiscard]] std::span<const KeyRange> ranges_of(const Run& run) const {
    return std::span(keys_.ranges).subspan(run.first_range, run.range_count);
  }
  [[nodiscard]] bool uses_table() const { return !verdicts_.empty(); }
  [[nodiscard]] std::size_t bytes() const;

  // Clears the bits of `live` whose ordinals fail. `live[i]` stands for the 64 ordinals from 64 * `words[i]`, for at
  // most kStretchWords words. `slot_of` gives the slot from which the ordinal at a position came.
  template <class T, class SlotOf>
  void narrow(const T* ordinals, std::span<const WordId> words, Word* live, SlotOf slot_of) const {
    std::array<Word, kStretchWords> undecided;
    if (!classify(ordinals, words, live, undecided.data())) return;
    const auto position = [&](std::size_t bit) { return words[bit / kWordBits] * kWordBits + bit % kWordBits; };
    const auto slot_at = [&](std::size_t bit) {
      return std::min<std::size_t>(slot_of(position(bit)), column_.ordinals().size() - 1);
    };
    for_each_bit(undecided.data(), words.size(), [&](std::size_t bit) { column_.prefetch_key(slot_at(bit)); });
    for_each_bit(undecided.data(), words.size(), [&](std::size_t bit) {
      live[bit / kWordBits] |= Word{key_passes(ordinals[position(bit)], slot_at(bit))} << (bit % kWordBits);
    });
  }

 private:
  void add_range(std::uint32_t index);
  void add_run(Ordinal first, Ordinal last);
  void add_cut(Ordinal ordinal, std::uint32_t range);
  void make_table();

  // Leaves in `live` the ordinals that surely pass, and moves those of buckets that are cut to `undecided`. Returns
  // whether there are any.
  template <class T>
  bool classify(const T* ordinals, std::span<const WordId> words, Word* live, Word* undecided) const;
  [[nodiscard]] bool key_passes(Ordinal ordinal, std::size_t slot) const;

  const Kernels& kernels_ = kernels();
  const KeyColumn& column_;
  KeySet keys_;
  std::vector<Run> runs_;
  const Run* middle_ = nullptr;          // if the runs are one range with an end cut, which takes a single pass
  std::vector<std::uint16_t> verdicts_;  // by ordinal, where there are many runs
};

}  // namespace favor
