// What all of a collection's files have in common: a checked header. A container is a file that is written once, with
// a checksum over all that follows the header. docs/file-format.md has the layout.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "io/encoding.h"
#include "io/file_system.h"
#include "primitives/work.h"

namespace favor {

using Magic = std::array<char, 8>;
inline constexpr Magic kManifestMagic = {'f', 'a', 'v', 'o', 'r', 'M', 'A', 'N'};
inline constexpr Magic kHeadMagic = {'f', 'a', 'v', 'o', 'r', 'H', 'E', 'D'};
inline constexpr Magic kPartsMagic = {'f', 'a', 'v', 'o', 'r', 'P', 'R', 'T'};
inline constexpr Magic kBaseMagic = {'f', 'a', 'v', 'o', 'r', 'B', 'A', 'S'};  // format 1's one file of parts
inline constexpr Magic kLogMagic = {'f', 'a', 'v', 'o', 'r', 'L', 'O', 'G'};

// Random, and the same in all files of one collection.
using CollectionId = std::array<std::uint64_t, 2>;
CollectionId new_collection_id();

// The first bytes of every file, as they are stored.
struct Header {
  Magic magic{};
  std::uint64_t format = kFormatVersion;
  CollectionId collection{};
  std::uint64_t generation = 0;
  std::uint64_t body_size = 0;  // these two are 0 in a file that is no container
  std::uint64_t body_checksum = 0;
  std::uint64_t checksum = 0;  // of the fields above
};
static_assert(sizeof(Header) == kCacheLine);

template <class T>
Bytes bytes_in(const T& object) {
  return std::as_bytes(std::span(&object, 1));
}

// Throws Corrupt.
[[noreturn]] void report_damage(const std::string& path, std::string_view problem);

// Fills in the header's own checksum.
void write_header(File& file, Header header);
// Throws Corrupt or NewerFormat.
Header read_header(const File& file, const Magic& magic);
// The same, and the file must be of that collection and generation.
Header read_header(const File& file, const Magic& magic, const CollectionId& collection, std::uint64_t generation);

using BodyWriter = std::function<void(Encoder&)>;

// Replaces what the file holds, and syncs it.
void write_container(File& file, Header header, const BodyWriter& write_body);

class Container {
 public:
  // `header` is the file's own. Checks the file's length, but reads none of the body.
  Container(std::unique_ptr<File> file, const Header& header);

  [[nodiscard]] std::uint64_t size() const { return mapping_.bytes.size(); }
  [[nodiscard]] const Mapping& mapping() const { return mapping_; }
  [[nodiscard]] Decoder body() const;
  // A stretch of the body, by its place in the file. These throw Corrupt if it lies outside.
  [[nodiscard]] Bytes bytes(std::uint64_t offset, std::uint64_t size) const;
  [[nodiscard]] Decoder decoder(std::uint64_t offset, std::uint64_t size) const;
  // Each reads the whole body, or a stretch, and throws Corrupt unless it is as it was written.
  void verify(Work& work) const;
  void verify(std::uint64_t offset, std::uint64_t size, std::uint64_t expected, Work& work) const;

 private:
  std::unique_ptr<File> file_;
  Header header_;
  Mapping mapping_;
};

}  // namespace favor
