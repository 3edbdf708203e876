// A few of a table's rows, in rising order, each found in about one step. It takes memory by their number alone.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>

#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/binary_search.h"
#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

// A decoded one may hold any bytes: a row may then be any number, and a place is still at most `size()`.
class SparseRows {
 public:
  // `rows` is not empty.
  SparseRows(std::span<const RowId> rows, std::size_t table_rows);

  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] std::size_t bytes() const { return rows_.bytes() + starts_.bytes(); }
  [[nodiscard]] std::span<const RowId> rows() const { return {rows_.data(), rows_.size()}; }
  RowId operator[](std::size_t place) const { return rows_[place]; }

  // 0 if none of the rows is in this word of a bitmap, and otherwise 1; seldom 1 wrongly. It takes no branch.
  [[nodiscard]] Word may_have_word(std::size_t word) const {
    return (words_[word / kWordBits & (words_.size() - 1)] >> (word % kWordBits)) & 1U;
  }
  // The first place whose row is at least `row`.
  [[nodiscard]] std::size_t place_from(RowId row) const {
    const std::size_t bucket = std::size_t{row} >> shift_;
    if (bucket + 1 >= starts_.size()) return size();
    const std::size_t end = std::min<std::size_t>(starts_[bucket + 1], size());
    return first_failing(std::min<std::size_t>(starts_[bucket], end), end,
                         [&](std::size_t at) { return rows_[at] < row; });
  }
  // kNoRow if the row is not among them.
  [[nodiscard]] RowId place_of(RowId row) const {
    const std::size_t place = place_from(row);
    return place < size() && rows_[place] == row ? static_cast<RowId>(place) : kNoRow;
  }

  void encode(Encoder& encoder) const;
  static SparseRows decode(Decoder& decoder, std::size_t table_rows);

 private:
  SparseRows(Array<RowId> rows, std::size_t table_rows);

  Array<RowId> rows_;
  unsigned shift_;       // a bucket has 2 to this power of the table's rows
  Array<RowId> starts_;  // each bucket's first place, and the end
  Array<Word> words_;    // a bit for each word that has a row, wrapped around at a power of two
};

}  // namespace favor
