// Values as compact bytes, which is how documents are stored. A value is a tag and then its content; a list or a
// document starts with its length in bytes, so a path steps over what it does not name.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "favor/value.h"

namespace favor {

enum class Tag : std::uint8_t { kNull, kFalse, kTrue, kInteger, kFloat, kString, kTimestamp, kList, kDocument };

// Appends `value`, which is within the limits of nesting and size.
void pack(const Value& value, std::string& bytes);
void pack(const Document& document, std::string& bytes);
// Unset if the bytes are not exactly one value within the limit of nesting.
std::optional<Value> unpack(std::string_view bytes);

// One value, with whatever it holds still packed.
struct PackedItem {
  Tag tag = Tag::kNull;
  std::int64_t integer = 0;  // also a timestamp's microseconds
  double number = 0;
  std::string_view content;  // a string's bytes, a list's items, or a document's keys and items in turn
};

std::optional<Value> unpack(const PackedItem& item);

// Reads one item after another from bytes that may be damaged.
class PackedReader {
 public:
  explicit PackedReader(std::string_view bytes) : rest_(bytes) {}

  [[nodiscard]] bool at_end() const { return rest_.empty(); }
  // Each is false at the end, and where the bytes make no sense.
  bool read(PackedItem& item);
  bool read(std::string_view& key, PackedItem& item) { return read_string(key) && read(item); }

 private:
  bool read_varint(std::uint64_t& value);
  bool read_bytes(std::uint64_t size, std::string_view& bytes);
  bool read_string(std::string_view& text);
  template <class T>
  bool read_fixed(T& value);

  std::string_view rest_;
};

}  // namespace favor
