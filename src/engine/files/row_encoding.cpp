#include "engine/files/row_encoding.h"

#include <algorithm>
#include <cstdint>

#include "columns/value_encoding.h"

namespace favor {
namespace {

// Far enough ahead to hide a wait for memory behind the copying of rows.
constexpr std::size_t kPrefetchRows = 4;

std::vector<bool> decode_flags(Decoder& decoder, std::size_t rows) {
  std::vector<bool> flags(decoder.get_flag() ? rows : 0);
  for (auto&& flag : flags) flag = decoder.get_flag();
  return flags;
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
  const bool strings = decoder.get_flag();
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

void end_list(Encoder& encoder) { encoder.put_flag(false); }

void encode_attribute(const Attribute& attribute, std::size_t rows, Encoder& encoder) {
  encoder.put_flag(true);
  encoder.put_string(attribute.name);
  const bool some = attribute.rows && attribute.rows->size() < rows;
  encoder.put_flag(some);
  if (some) {
    encoder.put(static_cast<RowId>(attribute.rows->size()));
    for (const std::size_t position : *attribute.rows) encoder.put(static_cast<RowId>(position));
  }
  for (const Value& value : attribute.values) encode_value(value, encoder);
  encoder.put_flag(!attribute.given.empty());
  for (const bool given : attribute.given) encoder.put_flag(given);
}

Attributes decode_attributes(Decoder& decoder, std::size_t rows) {
  Attributes attributes;
  while (decoder.get_flag()) {
    Attribute& attribute = attributes.emplace_back(Attribute{decoder.get_string(), {}});
    if (decoder.format() > 1 && decoder.get_flag()) {
      attribute.rows.emplace();
      for (auto left = decoder.get<RowId>(); left > 0; --left) attribute.rows->push_back(decoder.get<RowId>());
    }
    const std::size_t count = attribute.rows ? attribute.rows->size() : rows;
    attribute.values.reserve(count);
    for (std::size_t at = 0; at < count; ++at) attribute.values.push_back(decode_value(decoder));
    attribute.given = decode_flags(decoder, count);
  }
  return attributes;
}

void encode_field(const VectorField& field, std::span<const void* const> vectors, Encoder& encoder) {
  encoder.put_flag(true);
  encoder.put(field.id);
  const bool some = std::ranges::count(vectors, nullptr) > 0;
  encoder.put_flag(some);
  for (std::size_t row = 0; some && row < vectors.size(); ++row) encoder.put_flag(vectors[row] != nullptr);
  encode_vectors(vectors, field.settings.shape(), encoder);
}

std::vector<NewVectors> decode_fields(Decoder& decoder, const FieldSet& fields, std::size_t rows) {
  std::vector<NewVectors> all;
  while (decoder.get_flag()) {
    const VectorField* field = fields.find(decoder.get<FieldId>());
    decoder.require(field != nullptr, "it has vectors of an unknown field");
    std::vector<bool> present = decode_flags(decoder, rows);
    const std::size_t count = present.empty() ? rows : std::ranges::count(present, true);
    const Array<std::byte> bytes = decode_vectors(decoder, field->settings.shape(), count);
    all.push_back({field->id, {bytes.data(), bytes.size()}, std::move(present)});
  }
  return all;
}

void encode_optional(const std::optional<std::string>& text, Encoder& encoder) {
  encoder.put<std::uint8_t>(text ? 1 : 0);
  if (text) encoder.put_string(*text);
}

std::optional<std::string> decode_optional(Decoder& decoder) {
  if (!decoder.get_flag()) return std::nullopt;
  return decoder.get_string();
}

// An array of dense float32 counts its floats, as in format 1, and any other its bytes.
void encode_vectors(std::span<const void* const> vectors, VectorShape shape, Encoder& encoder, Work* work) {
  const bool counts_floats = shape.type == VectorType::kFloat32 && !shape.is_ragged();
  encoder.begin_array(shape.bytes_of_all(vectors) / (counts_floats ? sizeof(float) : 1));
  for (std::size_t row = 0; row < vectors.size(); ++row) {
    if (vectors[row] == nullptr) continue;
    if (row + kPrefetchRows < vectors.size() && vectors[row + kPrefetchRows] != nullptr)
      prefetch(vectors[row + kPrefetchRows], shape.bytes());
    encoder.put_bytes({static_cast<const std::byte*>(vectors[row]), shape.bytes_of(vectors[row])});
    if (work != nullptr) work->advance(1);
  }
}

Array<std::byte> decode_vectors(Decoder& decoder, VectorShape shape, std::size_t count) {
  if (shape.is_ragged()) {
    Array<std::byte> bytes = decoder.get_array<std::byte>();
    std::size_t offset = 0;
    for (; count > 0 && offset + kRaggedHeader <= bytes.size(); --count) offset += shape.bytes_of(&bytes[offset]);
    decoder.require(count == 0 && offset == bytes.size(), "its vectors do not have the sizes that they say");
    return bytes;
  }
  if (shape.type == VectorType::kFloat32) return decoder.get_array<float>(count * shape.dim).as_bytes();
  return decoder.get_array<std::byte>(count * shape.bytes());
}

}  // namespace favor
