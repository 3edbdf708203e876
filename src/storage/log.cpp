#include "storage/log.h"

#include <cstring>
#include <optional>

#include "primitives/bits.h"
#include "primitives/checksum.h"

namespace favor {
namespace {

std::uint64_t own_checksum(const RecordHeader& header, const CollectionId& collection) {
  return checksum_of(bytes_in(header).first(offsetof(RecordHeader, checksum)), collection[0]);
}

// The record with which `bytes` start, if it is whole and its version is in [least, most].
std::optional<Bytes> leading_record(Bytes bytes, const CollectionId& collection, std::uint64_t least,
                                    std::uint64_t most) {
  RecordHeader header;
  if (bytes.size() < sizeof(header)) return std::nullopt;
  std::memcpy(&header, bytes.data(), sizeof(header));
  if (header.version < least || header.version > most || header.checksum != own_checksum(header, collection) ||
      header.body_size > bytes.size() - sizeof(header) || header.body_size % kRecordAlignment != 0 ||
      header.body_checksum != checksum_of(bytes.subspan(sizeof(header), header.body_size))) {
    return std::nullopt;
  }
  return bytes.first(sizeof(header) + header.body_size);
}

// A record is written only once the one before it is durable, so a crash cannot leave a good one after a bad one.
bool holds_later_record(Bytes bytes, const CollectionId& collection, std::uint64_t bad_version) {
  for (std::size_t at = 0; at < bytes.size(); at += kRecordAlignment) {
    if (leading_record(bytes.subspan(at), collection, bad_version + 1, bad_version + bytes.size())) return true;
  }
  return false;
}

}  // namespace

Record::Record(const CollectionId& collection, std::uint64_t version, std::size_t size_hint,
               const BodyWriter& write_body) {
  bytes_.reserve(sizeof(RecordHeader) + size_hint + 2 * kCacheLine);
  bytes_.resize(sizeof(RecordHeader));
  Encoder encoder([&](Bytes bytes) { bytes_.insert(bytes_.end(), bytes.begin(), bytes.end()); }, bytes_.size());
  write_body(encoder);
  bytes_.resize(round_up(bytes_.size(), kRecordAlignment) + kCacheLine);

  const Bytes body = bytes().subspan(sizeof(RecordHeader));
  RecordHeader header{.version = version, .body_size = body.size(), .body_checksum = checksum_of(body)};
  header.checksum = own_checksum(header, collection);
  std::memcpy(bytes_.data(), &header, sizeof(header));
}

Decoder body_of(Bytes record, const std::string& path, std::uint64_t format) {
  return {path, nullptr, record, sizeof(RecordHeader), format};
}

LogRun read_log(const File& log, const CollectionId& collection, LogPlace start, std::uint64_t marked, LogEnd end) {
  LogRun run{.memory = {}, .records = {}, .end = start};
  if (end == LogEnd::kAtMark && start.version >= marked) return run;

  // Read, not mapped: a writer may cut off an unfinished record at any moment.
  const std::uint64_t size = log.size();
  Buffer<std::byte> buffer(size > start.offset ? size - start.offset : 0);
  Bytes rest(buffer.data(), log.read(start.offset, std::span(buffer.data(), buffer.size())));
  run.memory = std::move(buffer).seal();

  while (end == LogEnd::kLastRecord || run.end.version < marked) {
    const std::uint64_t version = run.end.version + 1;
    const std::optional<Bytes> record = leading_record(rest, collection, version, version);
    if (!record) {
      if (version > marked && !holds_later_record(rest, collection, version)) break;
      report_damage(log.path(), "the committed record at byte " + std::to_string(run.end.offset) +
                                    (rest.empty() ? " is missing" : " is cut short or fails its checksum"));
    }
    run.records.push_back(*record);
    run.end = {run.end.offset + record->size(), version};
    rest = rest.subspan(record->size());
  }
  return run;
}

}  // namespace favor
