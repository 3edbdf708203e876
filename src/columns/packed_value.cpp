#include "columns/packed_value.h"

#include <array>
#include <cstddef>
#include <cstring>
#include <iterator>
#include <utility>

#include "primitives/limits.h"

namespace favor {
namespace {

constexpr unsigned kVarintBits = 7;
constexpr std::uint64_t kVarintMore = 1U << kVarintBits;

void put_tag(Tag tag, std::string& bytes) { bytes.push_back(static_cast<char>(tag)); }

template <class Output>
Output write_varint(std::uint64_t value, Output out) {
  for (; value >= kVarintMore; value >>= kVarintBits) *out++ = static_cast<char>(value | kVarintMore);
  *out++ = static_cast<char>(value);
  return out;
}

void put_varint(std::uint64_t value, std::string& bytes) { write_varint(value, std::back_inserter(bytes)); }

template <class T>
void put_fixed(T value, std::string& bytes) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof(T));
}

void put_string(std::string_view text, std::string& bytes) {
  put_varint(text.size(), bytes);
  bytes.append(text);
}

template <class PutContent>
void put_container(Tag tag, std::string& bytes, PutContent put_content) {
  put_tag(tag, bytes);
  put_fixed<std::uint32_t>(0, bytes);
  const std::size_t start = bytes.size();
  put_content();
  const auto size = static_cast<std::uint32_t>(bytes.size() - start);
  std::memcpy(&bytes[start - sizeof(size)], &size, sizeof(size));
}

// The sign goes to the lowest bit, so that small negative numbers are short too.
std::uint64_t fold_sign(std::int64_t value) {
  const auto doubled = static_cast<std::uint64_t>(value) << 1U;
  return value < 0 ? ~doubled : doubled;
}
std::int64_t unfold_sign(std::uint64_t folded) {
  return static_cast<std::int64_t>((folded & 1U) != 0 ? ~(folded >> 1U) : folded >> 1U);
}

// Integers are gathered and appended together, for a long list of ids may come with every search.
void put_elements(const List& list, std::string& bytes) {
  constexpr std::size_t kLongestInteger = 11;
  std::array<char, 512> gathered;
  char* end = gathered.data();
  const auto flush = [&] { bytes.append(gathered.data(), std::exchange(end, gathered.data()) - gathered.data()); };
  for (const Value& element : list) {
    const auto* integer = element.get_if<std::int64_t>();
    if (end != gathered.data() && (integer == nullptr || end + kLongestInteger > gathered.end())) flush();
    if (integer == nullptr) {
      pack(element, bytes);
      continue;
    }
    *end++ = static_cast<char>(Tag::kInteger);
    end = write_varint(fold_sign(*integer), end);
  }
  flush();
}

bool unpack_item(const PackedItem& item, std::size_t depth, Value& value);

bool unpack_container(const PackedItem& container, std::size_t depth, Value& value) {
  if (depth >= kMaxNesting) return false;
  PackedReader reader(container.content);
  PackedItem item;
  if (container.tag == Tag::kList) {
    List& list = value.variant().emplace<List>();
    while (!reader.at_end()) {
      if (!reader.read(item) || !unpack_item(item, depth + 1, list.emplace_back())) return false;
    }
    return true;
  }
  Document& document = value.variant().emplace<Document>();
  for (std::string_view key; !reader.at_end();) {
    if (!reader.read(key, item) || !unpack_item(item, depth + 1, document.emplace_back(key, Value()).second)) {
      return false;
    }
  }
  return true;
}

bool unpack_item(const PackedItem& item, std::size_t depth, Value& value) {
  switch (item.tag) {
    case Tag::kNull:
      break;
    case Tag::kFalse:
    case Tag::kTrue:
      value.variant().emplace<bool>(item.tag == Tag::kTrue);
      break;
    case Tag::kInteger:
      value.variant().emplace<std::int64_t>(item.integer);
      break;
    case Tag::kFloat:
      value.variant().emplace<double>(item.number);
      break;
    case Tag::kString:
      value.variant().emplace<std::string>(item.content);
      break;
    case Tag::kTimestamp:
      value.variant().emplace<Timestamp>(Timestamp{item.integer});
      break;
    case Tag::kList:
    case Tag::kDocument:
      return unpack_container(item, depth, value);
  }
  return true;
}

}  // namespace

void pack(const Value& value, std::string& bytes) {
  if (const auto* integer = value.get_if<std::int64_t>()) {
    put_tag(Tag::kInteger, bytes);
    put_varint(fold_sign(*integer), bytes);
  } else if (const auto* number = value.get_if<double>()) {
    put_tag(Tag::kFloat, bytes);
    put_fixed(*number, bytes);
  } else if (const auto* text = value.get_if<std::string>()) {
    put_tag(Tag::kString, bytes);
    put_string(*text, bytes);
  } else if (const auto* flag = value.get_if<bool>()) {
    put_tag(*flag ? Tag::kTrue : Tag::kFalse, bytes);
  } else if (const auto* time = value.get_if<Timestamp>()) {
    put_tag(Tag::kTimestamp, bytes);
    put_fixed(time->microseconds, bytes);
  } else if (const auto* list = value.get_if<List>()) {
    put_container(Tag::kList, bytes, [&] { put_elements(*list, bytes); });
  } else if (const auto* document = value.get_if<Document>()) {
    pack(*document, bytes);
  } else {
    put_tag(Tag::kNull, bytes);
  }
}

void pack(const Document& document, std::string& bytes) {
  put_container(Tag::kDocument, bytes, [&] {
    for (const auto& [key, member] : document) {
      put_string(key, bytes);
      pack(member, bytes);
    }
  });
}

std::optional<Value> unpack(std::string_view bytes) {
  PackedReader reader(bytes);
  PackedItem item;
  return reader.read(item) && reader.at_end() ? unpack(item) : std::nullopt;
}

std::optional<Value> unpack(const PackedItem& item) {
  Value value;
  if (!unpack_item(item, 0, value)) return std::nullopt;
  return value;
}

bool PackedReader::read_varint(std::uint64_t& value) {
  value = 0;
  for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += kVarintBits) {
    const std::uint64_t byte = static_cast<unsigned char>(rest_.front());
    rest_.remove_prefix(1);
    value |= (byte & (kVarintMore - 1)) << shift;
    if (byte < kVarintMore) return true;
  }
  return false;
}

bool PackedReader::read_bytes(std::uint64_t size, std::string_view& bytes) {
  if (size > rest_.size()) return false;
  bytes = rest_.substr(0, size);
  rest_.remove_prefix(size);
  return true;
}

bool PackedReader::read_string(std::string_view& text) {
  std::uint64_t size = 0;
  return read_varint(size) && read_bytes(size, text);
}

template <class T>
bool PackedReader::read_fixed(T& value) {
  std::string_view bytes;
  if (!read_bytes(sizeof(T), bytes)) return false;
  std::memcpy(&value, bytes.data(), bytes.size());
  return true;
}

bool PackedReader::read(PackedItem& item) {
  if (!read_fixed(item.tag)) return false;
  switch (item.tag) {
    case Tag::kNull:
    case Tag::kFalse:
    case Tag::kTrue:
      return true;
    case Tag::kInteger: {
      std::uint64_t folded = 0;
      const bool read = read_varint(folded);
      item.integer = unfold_sign(folded);
      return read;
    }
    case Tag::kFloat:
      return read_fixed(item.number);
    case Tag::kString:
      return read_string(item.content);
    case Tag::kTimestamp:
      return read_fixed(item.integer);
    case Tag::kList:
    case Tag::kDocument: {
      std::uint32_t size = 0;
      return read_fixed(size) && read_bytes(size, item.content);
    }
  }
  return false;
}

}  // namespace favor
