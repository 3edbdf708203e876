#include "arrow_reader.h"

#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>
#include <string>
#include <type_traits>
#include <utility>

#include "times.h"
#include "values.h"

namespace favor::python {
namespace {

// The metadata is a count of pairs, and then each key and value after its length. All numbers are int32.
std::string_view extension_of(const ArrowSchema& schema) {
  const char* next = schema.metadata;
  if (next == nullptr) return {};
  const auto number = [&] {
    std::int32_t value = 0;
    std::memcpy(&value, std::exchange(next, next + sizeof value), sizeof value);
    return static_cast<std::size_t>(value);
  };
  const auto text = [&] {
    const std::size_t size = number();
    return std::string_view(std::exchange(next, next + size), size);
  };
  for (std::size_t pairs = number(); pairs > 0; --pairs) {
    const std::string_view key = text();
    const std::string_view value = text();
    if (key == "ARROW:extension:name") return value;
  }
  return {};
}

}  // namespace

ArrowReader::ArrowReader(const ArrowSchema& schema, const ArrowArray& array, std::size_t depth)
    : schema_(&schema), array_(&array), read_(reading_for(schema.format, extension_of(schema))) {
  check_nesting(depth);
  if (schema.dictionary != nullptr) children_.emplace_back(*schema.dictionary, *array.dictionary, depth + 1);
  for (std::int64_t child = 0; child < schema.n_children; ++child) {
    children_.emplace_back(*schema.children[child], *array.children[child], depth + 1);
  }
}

Value ArrowReader::at(std::int64_t row) const {
  if (row < 0 || row >= array_->length) throw InvalidInput("an Arrow array points outside itself");
  const std::int64_t position = array_->offset + row;
  if (read_ == nullptr || (array_->null_count != 0 && array_->buffers[0] != nullptr && !bit(0, position))) return {};
  Value value = (this->*read_)(position);
  if (schema_->dictionary == nullptr) return value;
  return children_.front().at(std::get<std::int64_t>(value.variant()));
}

ArrowReader::Read ArrowReader::reading_for(std::string_view format, std::string_view extension) {
  if (extension == "arrow.uuid" && format == "w:16") return &ArrowReader::read_uuid;
  if (extension == "pandas.period") throw InvalidInput("periods cannot be stored; convert them to text or timestamps");
  constexpr std::int64_t kMillisecond = 1000;
  constexpr std::int64_t kSecond = 1000 * kMillisecond;
  constexpr std::int64_t kDay = 86400 * kSecond;
  // A colon is followed by a time zone, which says how to show an instant, or by the size of a list.
  static constexpr std::pair<std::string_view, Read> kReadings[] = {
      {"n", nullptr},
      {"b", &ArrowReader::read_bool},
      {"c", &ArrowReader::read_number<std::int8_t>},
      {"C", &ArrowReader::read_number<std::uint8_t>},
      {"s", &ArrowReader::read_number<std::int16_t>},
      {"S", &ArrowReader::read_number<std::uint16_t>},
      {"i", &ArrowReader::read_number<std::int32_t>},
      {"I", &ArrowReader::read_number<std::uint32_t>},
      {"l", &ArrowReader::read_number<std::int64_t>},
      {"L", &ArrowReader::read_number<std::uint64_t>},
      {"e", &ArrowReader::read_half},
      {"f", &ArrowReader::read_number<float>},
      {"g", &ArrowReader::read_number<double>},
      {"u", &ArrowReader::read_string<std::int32_t>},
      {"U", &ArrowReader::read_string<std::int64_t>},
      {"vu", &ArrowReader::read_string_view},
      {"tdD", &ArrowReader::read_time<std::int32_t, kDay>},
      {"tdm", &ArrowReader::read_time<std::int64_t, kMillisecond>},
      {"tss", &ArrowReader::read_time<std::int64_t, kSecond>},
      {"tsm", &ArrowReader::read_time<std::int64_t, kMillisecond>},
      {"tsu", &ArrowReader::read_time<std::int64_t, 1>},
      {"tsn", &ArrowReader::read_nanoseconds},
      {"+l", &ArrowReader::read_list<std::int32_t>},
      {"+L", &ArrowReader::read_list<std::int64_t>},
      {"+vl", &ArrowReader::read_list_view<std::int32_t>},
      {"+vL", &ArrowReader::read_list_view<std::int64_t>},
      {"+w", &ArrowReader::read_fixed_list},
      {"+s", &ArrowReader::read_struct},
      {"+m", &ArrowReader::read_map},
  };
  const std::string_view type = format.substr(0, format.find(':'));
  if (format.starts_with("+w:")) std::from_chars(format.data() + 3, format.data() + format.size(), list_size_);
  for (const auto& [name, read] : kReadings) {
    if (name == type) return read;
  }
  if (type == "d") {  // d:precision,scale, and then the bits unless they are 128
    const char* end = format.data() + format.size();
    const char* rest = std::from_chars(format.data() + format.find(',') + 1, end, decimal_scale_).ptr;
    if (rest != end) std::from_chars(rest + 1, end, decimal_bits_);
    return &ArrowReader::read_decimal;
  }
  throw InvalidInput("the Arrow type with format '" + std::string(format) +
                     "' cannot be stored; cast it to numbers, strings or timestamps");
}

template <class T>
T ArrowReader::item(std::int64_t buffer, std::int64_t position) const {
  T value;  // Arrow recommends alignment but does not require it
  std::memcpy(&value, static_cast<const char*>(array_->buffers[buffer]) + position * sizeof(T), sizeof(T));
  return value;
}

bool ArrowReader::bit(std::int64_t buffer, std::int64_t position) const {
  return ((item<std::uint8_t>(buffer, position / 8) >> (position % 8)) & 1) != 0;
}

Value ArrowReader::elements(std::int64_t begin, std::int64_t end) const {
  List list;
  for (std::int64_t row = begin; row < end; ++row) list.push_back(children_.front().at(row));
  return list;
}

Value ArrowReader::read_bool(std::int64_t position) const { return bit(1, position); }

template <class T>
Value ArrowReader::read_number(std::int64_t position) const {
  if constexpr (std::is_unsigned_v<T>) {
    return value_from_unsigned(item<T>(1, position));
  } else {
    return item<T>(1, position);
  }
}

// IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction.
Value ArrowReader::read_half(std::int64_t position) const {
  const int bits = item<std::uint16_t>(1, position);
  const int exponent = (bits >> 10) & 31;
  const int fraction = bits & 1023;
  double size = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 1024, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? std::numeric_limits<double>::infinity() : std::nan("");
  return (bits >> 15) != 0 ? -size : size;
}

// An integer in two's complement, its lowest word first. Only by way of its digits is the float the nearest one.
Value ArrowReader::read_decimal(std::int64_t position) const {
  const std::int64_t count = decimal_bits_ / 32;
  const bool negative = item<std::int32_t>(1, (position + 1) * count - 1) < 0;
  std::vector<std::uint32_t> words;
  std::uint64_t carry = negative ? 1 : 0;
  for (std::int64_t at = position * count; at < (position + 1) * count; ++at, carry >>= 32) {
    carry += negative ? ~item<std::uint32_t>(1, at) : item<std::uint32_t>(1, at);
    words.push_back(static_cast<std::uint32_t>(carry));
  }
  std::string digits;
  while (!words.empty()) {
    std::uint64_t remainder = 0;
    for (auto word = words.rbegin(); word != words.rend(); ++word) {
      remainder = remainder << 32 | *word;
      *word = static_cast<std::uint32_t>(remainder / 10);
      remainder %= 10;
    }
    digits.insert(digits.begin(), static_cast<char>('0' + remainder));
    while (!words.empty() && words.back() == 0) words.pop_back();
  }
  if (decimal_scale_ != 0) digits += "e" + std::to_string(-decimal_scale_);
  return value_from_decimal(negative ? "-" + digits : digits);
}

Value ArrowReader::read_uuid(std::int64_t position) const {
  constexpr std::int64_t kBytes = 16;
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string text;
  for (std::int64_t at = 0; at < kBytes; ++at) {
    if (at == 4 || at == 6 || at == 8 || at == 10) text += '-';
    const auto byte = item<std::uint8_t>(1, position * kBytes + at);
    text += {kDigits[byte / 16], kDigits[byte % 16]};
  }
  return text;
}

template <class Offset>
Value ArrowReader::read_string(std::int64_t position) const {
  const char* text = static_cast<const char*>(array_->buffers[2]);
  return std::string(text + item<Offset>(1, position), text + item<Offset>(1, position + 1));
}

// Four words an item: the length, then either up to 12 bytes of text, or a prefix, a buffer and an offset.
Value ArrowReader::read_string_view(std::int64_t position) const {
  constexpr std::int32_t kLongestInline = 12;
  const std::int64_t word = 4 * position;
  const auto length = item<std::int32_t>(1, word);
  const bool is_inline = length <= kLongestInline;
  const std::int64_t buffer = is_inline ? 1 : 2 + item<std::int32_t>(1, word + 2);
  const std::int64_t offset = is_inline ? 4 * (word + 1) : item<std::int32_t>(1, word + 3);
  return std::string(static_cast<const char*>(array_->buffers[buffer]) + offset, static_cast<std::size_t>(length));
}

template <class T, std::int64_t Microseconds>
Value ArrowReader::read_time(std::int64_t position) const {
  Timestamp time;
  if (__builtin_mul_overflow(item<T>(1, position), Microseconds, &time.microseconds)) {
    throw InvalidInput(kFinerThanMicroseconds);
  }
  return time;
}

Value ArrowReader::read_nanoseconds(std::int64_t position) const {
  const auto nanoseconds = item<std::int64_t>(1, position);
  if (nanoseconds % 1000 != 0) throw InvalidInput(kFinerThanMicroseconds);
  return Timestamp{nanoseconds / 1000};
}

template <class Offset>
Value ArrowReader::read_list(std::int64_t position) const {
  return elements(item<Offset>(1, position), item<Offset>(1, position + 1));
}

template <class Offset>
Value ArrowReader::read_list_view(std::int64_t position) const {
  const std::int64_t begin = item<Offset>(1, position);
  return elements(begin, begin + item<Offset>(2, position));
}

Value ArrowReader::read_fixed_list(std::int64_t position) const {
  return elements(position * list_size_, (position + 1) * list_size_);
}

Value ArrowReader::read_struct(std::int64_t position) const {
  Document document;
  for (const ArrowReader& field : children_) {
    document.emplace_back(field.schema_->name == nullptr ? "" : field.schema_->name, field.at(position));
  }
  return document;
}

// A map is a list of structs that each hold a key and a value.
Value ArrowReader::read_map(std::int64_t position) const {
  Value entries = read_list<std::int32_t>(position);
  Document document;
  for (Value& entry : std::get<List>(entries.variant())) {
    auto& pair = std::get<Document>(entry.variant());
    const auto* key = pair.front().second.get_if<std::string>();
    if (key == nullptr) throw InvalidInput("the keys of a map must be strings");
    document.emplace_back(*key, std::move(pair.back().second));
  }
  return document;
}

}  // namespace favor::python
