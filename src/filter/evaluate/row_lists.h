// Lists of rows: putting them in order, and making them from bitmaps.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

// Leaves each row once, in rising order, and none that a damaged index put outside the table.
void tidy_rows(std::vector<RowId>& rows, std::size_t table_rows);
// Appends the rows of a bitmap's words, of which `words` is number `first_word`.
void append_rows(const Word* words, std::size_t first_word, std::size_t word_count, std::vector<RowId>& rows);
// Leaves in `live[i]` only the bits that `rows`, which rise, have in word `words[i]`.
void narrow_to(std::span<const RowId> rows, std::span<const WordId> words, Word* live);

}  // namespace favor
