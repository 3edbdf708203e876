#include "storage/part.h"

#include <array>

#include "primitives/checksum.h"
#include "storage/head.h"

namespace favor {

void encode_parts(const SegmentParts& parts, Encoder& encoder) {
  encoder.put(static_cast<std::uint32_t>(parts.size()));
  for (const Part& part : parts) {
    encoder.put(part.name.kind);
    encoder.put(part.name.version);
    encoder.put(part.name.owner);
    encoder.put_flag(part.name.optional);
    encoder.put(part.file.generation);
    encoder.put(part.file.number);
    encoder.put(static_cast<std::uint8_t>(part.file.role));
    encoder.put(part.offset);
    encoder.put(part.size);
    encoder.put_flag(part.checksum.has_value());
    if (part.checksum) encoder.put(*part.checksum);
  }
}

SegmentParts decode_parts(Decoder& decoder) {
  SegmentParts parts;
  for (auto left = decoder.get<std::uint32_t>(); left > 0; --left) {
    Part part{
        {decoder.get<std::uint16_t>(), decoder.get<std::uint16_t>(), decoder.get<std::uint32_t>(), decoder.get_flag()},
        {decoder.get<std::uint64_t>(), decoder.get<std::uint16_t>(),
         static_cast<FileRole>(decoder.get<std::uint8_t>())},
        decoder.get<std::uint64_t>(),
        decoder.get<std::uint64_t>()};
    if (decoder.get_flag()) part.checksum = decoder.get<std::uint64_t>();
    decoder.require(part.file.role <= FileRole::kBase && part.file.generation <= kLargestMark &&
                        (part.file.number == 0) == (part.file.role == FileRole::kBase),
                    "it names an impossible file");
    parts.push_back(part);
  }
  decoder.require(!parts.empty(), "a segment has no parts");
  return parts;
}

void PartWriter::add(const PartName& name, const BodyWriter& write) {
  const std::uint64_t offset = body_.position();
  Checksum checksum;
  Encoder encoder(
      [&](Bytes bytes) {
        checksum.add(bytes);
        body_.put_bytes(bytes);
      },
      offset);
  write(encoder);
  parts_.push_back({name, file_, offset, body_.position() - offset, checksum.value()});
}

void PartWriter::copy(const Part& part, const Container& from) {
  // Its arrays start on cache lines only if it keeps its place within one.
  static constexpr std::array<std::byte, kCacheLine> kZeros{};
  body_.put_bytes(std::span(kZeros).first((part.offset - body_.position()) % kCacheLine));
  add(part.name, [&](Encoder& encoder) { encoder.put_bytes(from.bytes(part.offset, part.size)); });
}

}  // namespace favor
