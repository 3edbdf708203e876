#include "engine/files/row_encoding.h"

#include <cstdint>

#include "columns/value_encoding.h"

namespace favor {
namespace {

// Far enough ahead to hide a wait for memory behind the copying of rows.
constexpr std::size_t kPrefetchRows = 4;

bool get_flag(Decoder& decoder) {
  const auto flag = decoder.get<std::uint8_t>();
  decoder.require(flag <= 1, "a flag is neither 0 nor 1");
  return flag == 1;
}

}  // namespace

void encode_ids(IdSpan ids, Encoder& encoder) {
  const auto* numbers = std::get_if<std::span<const std::int64_t>>(&ids);
  encoder.put<std::uint8_t>(numbers == nullptr ? 1 : 0);
  encoder.put<std::uint64_t>(size_of(ids));
  if (numbers != nullptr) {
    encoder.put_bytes(std::as_bytes(*numbers));
    return;
  }
  for (const std::string& id : std::get<std::span<const std::string>>(ids)) encoder.put_string(id);
}

Ids decode_ids(Decoder& decoder) {
  const bool strings = get_flag(decoder);
  const auto count = decoder.get<std::uint64_t>();
  decoder.require(count <= decoder.remaining() / sizeof(std::uint64_t), "it counts more ids than it holds");
  if (strings) {
    std::vector<std::string> ids(count);
    for (std::string& id : ids) id = decoder.get_string();
    return ids;
  }
  std::vector<std::int64_t> ids(count);
  for (std::int64_t& id : ids) id = decoder.get<std::int64_t>();
  return ids;
}

void encode_attribute(const Attribute& attribute, Encoder& encoder) {
  encoder.put<std::uint8_t>(1);
  encoder.put_string(attribute.name);
  for (const Value& value : attribute.values) encode_value(value, encoder);
  encoder.put<std::uint8_t>(attribute.given.empty() ? 0 : 1);
  for (const bool given : attribute.given) encoder.put<std::uint8_t>(given ? 1 : 0);
}

void end_attributes(Encoder& encoder) { encoder.put<std::uint8_t>(0); }

Attributes decode_attributes(Decoder& decoder, std::size_t rows) {
  Attributes attributes;
  while (get_flag(decoder)) {
    Attribute& attribute = attributes.emplace_back(Attribute{decoder.get_string(), {}});
    attribute.values.reserve(rows);
    for (std::size_t row = 0; row < rows; ++row) attribute.values.push_back(decode_value(decoder));
    if (!get_flag(decoder)) continue;
    for (std::size_t row = 0; row < rows; ++row) attribute.given.push_back(get_flag(decoder));
  }
  return attributes;
}

void encode_optional(const std::optional<std::string>& text, Encoder& encoder) {
  encoder.put<std::uint8_t>(text ? 1 : 0);
  if (text) encoder.put_string(*text);
}

std::optional<std::string> decode_optional(Decoder& decoder) {
  if (!get_flag(decoder)) return std::nullopt;
  return decoder.get_string();
}

void encode_vectors(std::span<const float* const> vectors, std::size_t dim, Encoder& encoder, Work* work) {
  encoder.begin_array(vectors.size() * dim);
  for (std::size_t row = 0; row < vectors.size(); ++row) {
    if (row + kPrefetchRows < vectors.size()) prefetch(vectors[row + kPrefetchRows], dim * sizeof(float));
    encoder.put_bytes(std::as_bytes(std::span(vectors[row], dim)));
    if (work != nullptr) work->advance(1);
  }
}

}  // namespace favor
