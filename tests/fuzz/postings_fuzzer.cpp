// The input is one posting list: its count in two bytes, and then its bytes. Whatever they are, its rows rise.
#include <algorithm>
#include <cstdlib>
#include <functional>

#include "postings/posting_cursor.h"
#include "primitives/array.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  constexpr std::size_t kRows = 100000;
  if (size < 2) return 0;
  const auto bytes = favor::Array<std::uint8_t>::copy_of({data + 2, size - 2});
  favor::PostingCursor cursor;
  cursor.open({{bytes.data(), bytes.size()}, data[0] + std::size_t{256} * data[1]}, kRows);
  std::vector<favor::RowId> rows;
  cursor.append_rows(rows);
  if (std::ranges::adjacent_find(rows, std::greater_equal()) != rows.end() || (!rows.empty() && rows.back() >= kRows))
    std::abort();

  cursor.rewind();
  std::size_t found = 0;
  std::array<std::uint32_t, favor::kBlockPostings> values{};
  cursor.for_each_common(rows, [&](std::size_t /*at*/, std::size_t place) {
    cursor.read_values(values);
    found += values[place] == cursor.value(place) ? 1 : 0;
  });
  if (found != rows.size()) std::abort();
  return 0;
}
