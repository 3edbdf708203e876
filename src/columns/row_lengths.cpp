#include "columns/row_lengths.h"

#include <algorithm>
#include <array>
#include <vector>

#include "kernels/posting_kernels.h"
#include "postings/posting_list.h"
#include "primitives/binary_search.h"

namespace favor {
namespace {

// Long rows have many terms, and each costs a binary search.
constexpr std::size_t kRowsPerLongRow = 200;

template <class T>
void gather(const T* lengths, std::span<const RowId> rows, std::int32_t* out) {
#pragma GCC unroll 8
  for (const RowId row : rows) *out++ = lengths[row];
}

}  // namespace

RowLengths::RowLengths(std::span<const std::uint32_t> lengths) {
  const auto over_a_byte = static_cast<std::size_t>(
      std::ranges::count_if(lengths, [](std::uint32_t length) { return length >= UINT8_MAX; }));
  const std::uint32_t most = over_a_byte * kRowsPerLongRow <= lengths.size() ? UINT8_MAX : UINT16_MAX;
  std::vector<RowId> long_rows;
  std::vector<std::uint32_t> long_lengths;
  usual_ = NarrowArray::make(lengths.size(), most, [&]<class T>(T* usual) {
    for (RowId row = 0; row < lengths.size(); ++row) {
      usual[row] = static_cast<T>(std::min(lengths[row], most));
      if (lengths[row] < most) continue;
      long_rows.push_back(row);
      long_lengths.push_back(lengths[row]);
    }
  });
  long_rows_ = Array<RowId>::copy_of(long_rows);
  long_lengths_ = Array<std::uint32_t>::copy_of(long_lengths);
}

std::int32_t RowLengths::operator[](RowId row) const {
  const auto usual = static_cast<std::int32_t>(row < size() ? usual_[row] : 0);
  if (usual != longest_usual()) return usual;
  const std::size_t place = count_below(std::span(long_rows_.data(), long_rows_.size()), row);
  return place < long_rows_.size() ? static_cast<std::int32_t>(long_lengths_[place] & INT32_MAX) : usual;
}

void RowLengths::read(std::span<const RowId> rows, std::int32_t* out) const {
  usual_.width() == 1 ? gather(usual_.data<std::uint8_t>(), rows, out)
                      : gather(usual_.data<std::uint16_t>(), rows, out);
  if (long_rows_.empty()) return;
  std::array<std::uint32_t, kBlockPostings + kKernelSlack> places;
  const std::size_t count = kernels().postings->select_length(out, rows.size(), longest_usual(), places.data());
  for (const std::uint32_t at : std::span(places).first(count)) out[at] = (*this)[rows[at]];
}

void RowLengths::encode(Encoder& encoder) const {
  usual_.encode(encoder);
  encoder.put_array(long_rows_);
  encoder.put_array(long_lengths_);
}

RowLengths RowLengths::decode(Decoder& decoder) {
  RowLengths lengths;
  lengths.usual_ = NarrowArray::decode(decoder);
  decoder.require(lengths.usual_.width() <= 2, "the lengths of its texts have an impossible width");
  lengths.long_rows_ = decoder.get_array<RowId>();
  lengths.long_lengths_ = decoder.get_array<std::uint32_t>(lengths.long_rows_.size());
  return lengths;
}

}  // namespace favor
