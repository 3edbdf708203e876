#include "storage/container.h"

#include <algorithm>
#include <random>
#include <vector>

#include "favor/error.h"
#include "io/file_writer.h"
#include "primitives/checksum.h"

namespace favor {
namespace {

// Arrays are used where they lie, and a line after an array's end may be read.
constexpr std::array<std::byte, kCacheLine> kPadding{};

// Fits the processor's cache between the read and the checksum.
constexpr std::size_t kVerifyPiece = std::size_t{256} << 10U;

std::uint64_t own_checksum(const Header& header) {
  return checksum_of(bytes_in(header).first(offsetof(Header, checksum)));
}

}  // namespace

CollectionId new_collection_id() {
  std::random_device source;
  std::uniform_int_distribution<std::uint64_t> any;
  return {any(source), any(source)};
}

void report_damage(const std::string& path, std::string_view problem) {
  throw Corrupt(path + " is damaged: " + std::string(problem));
}

void write_header(File& file, Header header) {
  header.checksum = own_checksum(header);
  file.write(0, bytes_in(header));
}

Header read_header(const File& file, const Magic& magic) {
  Header header;
  if (file.read(0, std::as_writable_bytes(std::span(&header, 1))) < sizeof(header)) {
    report_damage(file.path(), "it ends within its header");
  }
  if (header.magic != magic) report_damage(file.path(), "it does not start with its magic number");
  const bool intact = header.checksum == own_checksum(header);
  // A later format need keep only the magic number and the version, so the checksum cannot overrule them.
  if (header.format > kFormatVersion) {
    throw NewerFormat(file.path() + " has format " + std::to_string(header.format) + (intact ? "" : " or is damaged") +
                      "; this release of favor reads formats up to " + std::to_string(kFormatVersion));
  }
  if (!intact || header.format == 0) report_damage(file.path(), "its header fails its checksum");
  return header;
}

Header read_header(const File& file, const Magic& magic, const CollectionId& collection, std::uint64_t generation) {
  const Header header = read_header(file, magic);
  if (header.collection != collection) report_damage(file.path(), "it and the manifest are of different collections");
  if (header.generation != generation) report_damage(file.path(), "it is not the file that the manifest names");
  return header;
}

void write_container(File& file, Header header, const BodyWriter& write_body) {
  file.truncate(0);
  FileWriter writer(file, sizeof(Header));
  Encoder encoder([&](Bytes bytes) { writer.write(bytes); }, sizeof(Header));
  write_body(encoder);
  writer.write(kPadding);
  writer.flush();
  header.body_size = writer.offset() - sizeof(Header);
  header.body_checksum = writer.checksum();
  write_header(file, header);
  file.sync();
}

Container::Container(std::unique_ptr<File> file, const Header& header) : file_(std::move(file)), header_(header) {
  mapping_ = file_->map();
  if (size() < sizeof(Header) + kPadding.size() || size() - sizeof(Header) != header_.body_size) {
    report_damage(file_->path(), "it has " + std::to_string(size()) + " bytes, not " +
                                     std::to_string(sizeof(Header) + header_.body_size));
  }
}

Decoder Container::body() const { return decoder(sizeof(Header), size() - sizeof(Header) - kPadding.size()); }

Bytes Container::bytes(std::uint64_t offset, std::uint64_t size) const {
  const std::uint64_t end = this->size() - kPadding.size();
  if (offset < sizeof(Header) || offset > end || size > end - offset) {
    report_damage(file_->path(), "the manifest names a part outside it");
  }
  return mapping_.bytes.subspan(offset, size);
}

Decoder Container::decoder(std::uint64_t offset, std::uint64_t size) const {
  return {file_->path(), mapping_.owner, mapping_.bytes.first(offset + bytes(offset, size).size()), offset,
          header_.format};
}

void Container::verify(Work& work) const { verify(sizeof(Header), header_.body_size, header_.body_checksum, work); }

void Container::verify(std::uint64_t offset, std::uint64_t size, std::uint64_t expected, Work& work) const {
  work.begin_stage("verifying", size);
  // Through reads, not the mapping: a failing disk then gives an error and no signal.
  std::vector<std::byte> piece(std::min<std::uint64_t>(kVerifyPiece, size));
  Checksum checksum;
  while (size > 0) {
    const std::size_t count = file_->read(offset, std::span(piece).first(std::min<std::uint64_t>(piece.size(), size)));
    if (count == 0) break;
    checksum.add(std::span(piece).first(count));
    offset += count;
    size -= count;
    work.advance(count);
  }
  if (checksum.value() != expected) report_damage(file_->path(), "it fails its checksum");
}

}  // namespace favor
