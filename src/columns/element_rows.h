// The documents in each row's lists, numbered as the rows of a table of their own, so that columns can be made of them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "columns/key_column.h"
#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

// Each word of 64 rows has a run of words of elements. The first are layers: bit b of the nth is the nth element of row
// b, so a plain OR turns verdicts on elements into verdicts on rows. Where too few lists are long enough to fill a
// layer, the remaining elements follow packed, in the order of their rows.
struct ElementLayout {
  struct Run {
    WordId first;
    WordId first_packed;
    Word packed_rows;  // those that have packed elements
  };

  Array<Run> runs;             // by word of rows, and one more whose `first` is the end
  Array<Word> used;            // the places that hold an element
  Array<std::uint8_t> owners;  // by place: its row's bit. Unused places after packed ones sort last.

  // `counts` is by row. Throws InvalidInput past the limit on rows.
  static ElementLayout of(std::span<const std::uint32_t> counts);

  [[nodiscard]] std::size_t row_words() const { return runs.size() - 1; }
  // Calls `visit` with the place of each of a row's elements, in their order. The row may be any number.
  template <class Visit>
  void for_each_place(RowId row, Visit visit) const {
    if (row / kWordBits >= row_words()) return;
    const Run& run = runs[row / kWordBits];
    const std::size_t bit = row % kWordBits;
    for (std::size_t word = run.first; word < run.first_packed; ++word) {
      if (!test_bit(&used[word], bit)) return;
      visit(static_cast<RowId>(word * kWordBits + bit));
    }
    if (!test_bit(&run.packed_rows, bit)) return;
    const std::size_t end = runs[row / kWordBits + 1].first * kWordBits;
    std::size_t place = first_failing(run.first_packed * kWordBits, end, [&](auto at) { return owners[at] < bit; });
    for (; place < end && owners[place] == bit; ++place) visit(static_cast<RowId>(place));
  }

  [[nodiscard]] std::size_t bytes() const { return runs.bytes() + used.bytes() + owners.bytes(); }
  void encode(Encoder& encoder) const;
  static ElementLayout decode(Decoder& decoder);
};

struct ElementRows {
  ElementLayout all;
  ElementLayout sampled;  // over the sample of the rows
  Array<RowId> sample;    // by place of `sampled`: the place in `all`, or kNoRow
  Array<WordId> homes;    // by word of `all`: the word of rows that it belongs to
  std::uint64_t count = 0;

  static ElementRows of(std::span<const std::uint32_t> counts, std::span<const RowId> sampled_rows);

  [[nodiscard]] TableShape shape() const { return {all.owners.size(), {sample.data(), sample.size()}}; }
  // Whether these are the elements of a table of that shape. Only damage makes it false.
  [[nodiscard]] bool belong_to(const TableShape& rows) const {
    return all.row_words() == words_for(rows.rows) && sampled.row_words() == words_for(rows.sample.size());
  }

  [[nodiscard]] std::size_t bytes() const { return all.bytes() + sampled.bytes() + sample.bytes() + homes.bytes(); }
  void encode(Encoder& encoder) const;
  static ElementRows decode(Decoder& decoder);
};

}  // namespace favor
