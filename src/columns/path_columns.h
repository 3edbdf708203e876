// Hidden columns: what a path finds in each row's document, split by type, so that no search reads a document.
#pragma once

#include <cstddef>
#include <optional>

#include "columns/column.h"
#include "columns/element_rows.h"
#include "columns/path.h"

namespace favor {

// A list at the path's end gives its elements. A column is unset if no row has anything for it.
struct PathColumns {
  std::optional<Column> bools;
  std::optional<Column> integers;
  std::optional<Column> floats;
  std::optional<Column> strings;
  std::optional<Column> timestamps;
  std::optional<Column> others;  // documents, and lists within lists, as `true`

  // Where there are both integers and floats: all of them as floats, and whether that changed none.
  std::optional<Column> numbers;
  bool numbers_exact = true;
  std::optional<Column> times;      // the timestamps, and the strings that are in ISO 8601
  std::optional<Column> latitudes;  // of documents with numbers `lat` and `lon`; the slots of the two agree
  std::optional<Column> longitudes;
  std::optional<Column> nulls;  // `true` where there is an explicit null
  std::optional<Column> sizes;  // of each value that is reached: a list's length, 0 for a null, and otherwise 1
  // Missing unless a value other than null is reached. Its key is kEmptyList if one of them is that.
  std::optional<Column> presence;
  static constexpr Key kEmptyList = 1;

  // Of a path with a step of kElements: the rows that the columns above have. If that step is its last, they are unset.
  std::optional<ElementRows> elements = {};

  static PathColumns build(const Column& documents, const Path& path, const TableShape& shape);

  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] std::size_t built_bytes() const;
  void encode(Encoder& encoder) const;
  static PathColumns decode(Decoder& decoder, const Path& path, const TableShape& shape);
};

// Whether the path has a step of kElements.
bool enters_elements(const Path& path);
void encode_path(const Path& path, Encoder& encoder);
Path decode_path(Decoder& decoder);

}  // namespace favor
