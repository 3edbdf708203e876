// One array of the Arrow C data interface, read as values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "favor/value.h"

namespace favor::python {

// The layouts of these three are fixed by Arrow's specification.
struct ArrowSchema {
  const char* format;
  const char* name;
  const char* metadata;
  std::int64_t flags;
  std::int64_t n_children;
  ArrowSchema** children;
  ArrowSchema* dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  std::int64_t length;
  std::int64_t null_count;
  std::int64_t offset;
  std::int64_t n_buffers;
  std::int64_t n_children;
  const void** buffers;
  ArrowArray** children;
  ArrowArray* dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};

struct ArrowArrayStream {
  int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
  int (*get_next)(ArrowArrayStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowArrayStream*);
  void (*release)(ArrowArrayStream*);
  void* private_data;
};

// Borrows the schema and the array. Throws InvalidInput for a type or an item that no `Value` holds.
class ArrowReader {
 public:
  ArrowReader(const ArrowSchema& schema, const ArrowArray& array, std::size_t depth = 0);

  [[nodiscard]] Value at(std::int64_t row) const;

 private:
  // Each reads the item at a position of the buffers, which is its row plus the array's offset.
  using Read = Value (ArrowReader::*)(std::int64_t) const;
  [[nodiscard]] Read reading_for(std::string_view format, std::string_view extension);

  template <class T>
  [[nodiscard]] T item(std::int64_t buffer, std::int64_t position) const;
  [[nodiscard]] bool bit(std::int64_t buffer, std::int64_t position) const;
  [[nodiscard]] Value elements(std::int64_t begin, std::int64_t end) const;

  [[nodiscard]] Value read_bool(std::int64_t position) const;
  template <class T>
  [[nodiscard]] Value read_number(std::int64_t position) const;
  [[nodiscard]] Value read_half(std::int64_t position) const;
  [[nodiscard]] Value read_decimal(std::int64_t position) const;
  [[nodiscard]] Value read_uuid(std::int64_t position) const;
  template <class Offset>
  [[nodiscard]] Value read_string(std::int64_t position) const;
  [[nodiscard]] Value read_string_view(std::int64_t position) const;
  template <class T, std::int64_t Microseconds>
  [[nodiscard]] Value read_time(std::int64_t position) const;
  [[nodiscard]] Value read_nanoseconds(std::int64_t position) const;
  template <class Offset>
  [[nodiscard]] Value read_list(std::int64_t position) const;
  template <class Offset>
  [[nodiscard]] Value read_list_view(std::int64_t position) const;
  [[nodiscard]] Value read_fixed_list(std::int64_t position) const;
  [[nodiscard]] Value read_struct(std::int64_t position) const;
  [[nodiscard]] Value read_map(std::int64_t position) const;

  const ArrowSchema* schema_;
  const ArrowArray* array_;
  std::vector<ArrowReader> children_;  // or the dictionary alone
  std::int64_t list_size_ = 0;
  std::int64_t decimal_scale_ = 0;
  std::int64_t decimal_bits_ = 128;
  Read read_;  // null for the type that has no values
};

}  // namespace favor::python
