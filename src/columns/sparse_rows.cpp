#include "columns/sparse_rows.h"

#include <bit>
#include <numeric>

namespace favor {
namespace {

// One word of a bitmap.
constexpr unsigned kLeastShift = 6;

std::size_t start_count(std::size_t table_rows, unsigned shift) { return (table_rows >> shift) + 2; }

}  // namespace

SparseRows::SparseRows(Array<RowId> rows, std::size_t table_rows)
    : rows_(std::move(rows)), shift_(std::max<unsigned>(kLeastShift, std::bit_width(table_rows / rows_.size()))) {
  Buffer<Word> words(std::bit_ceil(std::min(size(), words_for(words_for(table_rows)))));
  for (const RowId row : rows_) set_bit(words.data(), row / kWordBits % (words.size() * kWordBits));
  words_ = std::move(words).seal();
}

SparseRows::SparseRows(std::span<const RowId> rows, std::size_t table_rows)
    : SparseRows(Array<RowId>::copy_of(rows), table_rows) {
  Buffer<RowId> starts(start_count(table_rows, shift_));
  for (const RowId row : rows) ++starts[(std::size_t{row} >> shift_) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  starts_ = std::move(starts).seal();
}

void SparseRows::encode(Encoder& encoder) const {
  encoder.put_array(rows_);
  encoder.put_array(starts_);
}

SparseRows SparseRows::decode(Decoder& decoder, std::size_t table_rows) {
  Array<RowId> rows = decoder.get_array<RowId>();
  decoder.require(!rows.empty() && rows.size() <= table_rows, "a sparse column has the wrong number of rows");
  SparseRows sparse(std::move(rows), table_rows);
  sparse.starts_ = decoder.get_array<RowId>(start_count(table_rows, sparse.shift_));
  return sparse;
}

}  // namespace favor
