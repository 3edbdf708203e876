// A set of keys turned into a test of one column's codes.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "base/bits.h"
#include "columns/key_column.h"
#include "filter/key_set.h"
#include "filter/predicate.h"
#include "kernels/kernels.h"

namespace favor {

class CodeSet {
 public:
  // Codes that pass, or a single bucket that the set cuts through: its slots are decided by their keys.
  struct Run {
    Code first;
    Code last;
    bool cut;
    std::uint32_t first_range;  // the ranges that reach into a bucket that is cut
    std::uint32_t range_count;
  };

  CodeSet(const KeyColumn& column, KeySet keys);

  [[nodiscard]] const KeySet& keys() const { return keys_; }
  [[nodiscard]] std::span<const Run> runs() const { return runs_; }  // rising
  [[nodiscard]] std::span<const KeyRange> ranges_of(const Run& run) const {
    return std::span(keys_.ranges).subspan(run.first_range, run.range_count);
  }
  [[nodiscard]] bool uses_table() const { return !verdicts_.empty(); }
  [[nodiscard]] std::size_t bytes() const;

  // Clears the bits of `live` whose codes fail. `live[i]` stands for the 64 codes from 64 * `words[i]`, for at most
  // kStretchWords words. `slot_of` gives the slot from which the code at a position came.
  template <class T, class SlotOf>
  void narrow(const T* codes, std::span<const WordId> words, Word* live, SlotOf slot_of) const {
    std::array<Word, kStretchWords> undecided;
    if (!classify(codes, words, live, undecided.data())) return;
    const auto position = [&](std::size_t bit) { return words[bit / kWordBits] * kWordBits + bit % kWordBits; };
    const auto slot_at = [&](std::size_t bit) {
      return std::min<std::size_t>(slot_of(position(bit)), column_.codes().size() - 1);
    };
    for_each_bit(undecided.data(), words.size(), [&](std::size_t bit) { column_.prefetch_key(slot_at(bit)); });
    for_each_bit(undecided.data(), words.size(), [&](std::size_t bit) {
      live[bit / kWordBits] |= Word{key_passes(codes[position(bit)], slot_at(bit))} << (bit % kWordBits);
    });
  }

 private:
  void add_range(std::uint32_t index);
  void add_run(Code first, Code last);
  void add_cut(Code code, std::uint32_t range);
  void make_table();

  // Leaves in `live` the codes that surely pass, and moves those of buckets that are cut to `undecided`. Returns
  // whether there are any.
  template <class T>
  bool classify(const T* codes, std::span<const WordId> words, Word* live, Word* undecided) const;
  [[nodiscard]] bool key_passes(Code code, std::size_t slot) const;

  const Kernels& kernels_ = kernels();
  const KeyColumn& column_;
  KeySet keys_;
  std::vector<Run> runs_;
  std::vector<std::uint16_t> verdicts_;  // by code, where there are many runs
};

}  // namespace favor
