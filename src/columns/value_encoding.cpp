#include "columns/value_encoding.h"

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "columns/packed_value.h"
#include "primitives/limits.h"

namespace favor {
namespace {

void put_tag(Tag tag, Encoder& encoder) { encoder.put(static_cast<std::uint8_t>(tag)); }

Value decode_at(Decoder& decoder, std::size_t depth) {
  switch (static_cast<Tag>(decoder.get<std::uint8_t>())) {
    case Tag::kNull:
      return {};
    case Tag::kFalse:
      return false;
    case Tag::kTrue:
      return true;
    case Tag::kInteger:
      return decoder.get<std::int64_t>();
    case Tag::kFloat:
      return decoder.get<double>();
    case Tag::kString:
      return decoder.get_string();
    case Tag::kTimestamp:
      return Timestamp{decoder.get<std::int64_t>()};
    case Tag::kList: {
      decoder.require(depth < kMaxNesting, "a value is nested too deeply");
      List list;
      for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) list.push_back(decode_at(decoder, depth + 1));
      return list;
    }
    case Tag::kDocument: {
      std::optional<Value> document = unpack(decoder.get_string());
      if (document && document->get_if<Document>() != nullptr) return std::move(*document);
      break;
    }
  }
  decoder.require(false, "a value cannot be read");
  return {};
}

}  // namespace

void encode_value(const Value& value, Encoder& encoder) {
  if (const auto* integer = value.get_if<std::int64_t>()) {
    put_tag(Tag::kInteger, encoder);
    encoder.put(*integer);
  } else if (const auto* number = value.get_if<double>()) {
    put_tag(Tag::kFloat, encoder);
    encoder.put(*number);
  } else if (const auto* text = value.get_if<std::string>()) {
    put_tag(Tag::kString, encoder);
    encoder.put_string(*text);
  } else if (const auto* flag = value.get_if<bool>()) {
    put_tag(*flag ? Tag::kTrue : Tag::kFalse, encoder);
  } else if (const auto* time = value.get_if<Timestamp>()) {
    put_tag(Tag::kTimestamp, encoder);
    encoder.put(time->microseconds);
  } else if (const auto* list = value.get_if<List>()) {
    put_tag(Tag::kList, encoder);
    encoder.put<std::uint64_t>(list->size());
    for (const Value& element : *list) encode_value(element, encoder);
  } else if (const auto* document = value.get_if<Document>()) {
    std::string bytes;
    pack(*document, bytes);
    put_tag(Tag::kDocument, encoder);
    encoder.put_string(bytes);
  } else {
    put_tag(Tag::kNull, encoder);
  }
}

Value decode_value(Decoder& decoder) { return decode_at(decoder, 0); }

}  // namespace favor
