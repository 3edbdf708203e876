// A stored segment is a set of parts: stretches of files, each of a kind and with a version and a checksum of its own.
// What a kind holds is the engine's business, so a new one is no new format.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "storage/container.h"
#include "storage/names.h"

namespace favor {

struct PartName {
  std::uint16_t kind = 0;
  std::uint16_t version = 1;
  std::uint32_t owner = 0;  // a column, a field, or as the kind says
  bool optional = false;    // a reader that does not know its kind and version may go on without it
};

struct Part {
  PartName name;
  FileName file;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  std::optional<std::uint64_t> checksum = {};  // a part of a format 1 base has only the file's
};
using SegmentParts = std::vector<Part>;

void encode_parts(const SegmentParts& parts, Encoder& encoder);
SegmentParts decode_parts(Decoder& decoder);

// Adds parts to the body of one file.
class PartWriter {
 public:
  PartWriter(FileName file, Encoder& body) : file_(file), body_(body) {}

  void add(const PartName& name, const BodyWriter& write);
  // Byte for byte.
  void copy(const Part& part, const Container& from);
  [[nodiscard]] const SegmentParts& parts() const { return parts_; }

 private:
  FileName file_;
  Encoder& body_;
  SegmentParts parts_;
};

}  // namespace favor
