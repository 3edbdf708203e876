#include "storage/spool.h"

#include <array>

#include "io/file_writer.h"
#include "storage/room.h"
#include "storage/scratch.h"

namespace favor {
namespace {

// A line after an array's end may be read.
constexpr std::array<std::byte, kCacheLine> kPadding{};

}  // namespace

void Spool::add(std::size_t size_hint, const BodyWriter& write_entry) {
  if (!directory_ || (!file_ && held_bytes_ + size_hint <= memory_limit_)) {
    add_to_memory(size_hint, write_entry);
    return;
  }
  try {
    add_to_file(write_entry);
  } catch (const StorageError& error) {
    const std::uint64_t spooled = (extents_.empty() ? 0 : extents_.back().end) + size_hint;
    report_if_full(error, "the batch so far, with its commit,", 2 * spooled + held_bytes_);
    throw;
  }
}

void Spool::add_to_memory(std::size_t size_hint, const BodyWriter& write_entry) {
  std::vector<std::byte> entry;
  entry.reserve(size_hint + 2 * kCacheLine);
  Encoder encoder([&](Bytes bytes) { entry.insert(entry.end(), bytes.begin(), bytes.end()); });
  write_entry(encoder);
  encoder.put_bytes(kPadding);
  held_bytes_ += entry.size();
  held_.push_back(std::move(entry));
}

void Spool::add_to_file(const BodyWriter& write_entry) {
  if (!file_) file_ = open_scratch(*directory_);
  const std::uint64_t begin = extents_.empty() ? 0 : extents_.back().end;
  FileWriter writer(*file_, begin);
  Encoder encoder([&](Bytes bytes) { writer.write(bytes); }, begin);
  write_entry(encoder);
  encoder.put_bytes(kPadding);
  writer.flush();
  extents_.push_back({begin, writer.offset()});
}

void Spool::read(const std::function<void(Decoder&)>& visit) {
  for (const std::vector<std::byte>& entry : held_) {
    Decoder decoder("a batch", nullptr, Bytes(entry).first(entry.size() - kPadding.size()));
    visit(decoder);
    decoder.finish();
  }
  if (extents_.empty()) return;
  mapping_ = file_->map();
  for (const Extent& extent : extents_) {
    Decoder decoder(file_->path(), nullptr, mapping_.bytes.first(extent.end - kPadding.size()), extent.begin);
    visit(decoder);
    decoder.finish();
  }
}

}  // namespace favor
