// The log: after its header, one record for each commit, with consecutive versions. What a record says is the engine's
// business.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "io/file_system.h"
#include "primitives/array.h"
#include "storage/container.h"

namespace favor {

// What precedes each record's body, as it is stored.
struct RecordHeader {
  std::uint64_t version = 0;
  std::uint64_t body_size = 0;  // a multiple of kRecordAlignment
  std::uint64_t body_checksum = 0;
  std::uint64_t checksum = 0;  // of the fields above, seeded by the collection's id
};
inline constexpr std::size_t kRecordAlignment = 8;

// A record in memory, header and all. It does not depend on its place, so a fold can copy it to the next log.
class Record {
 public:
  // `size_hint` is about what `write_body` will write.
  Record(const CollectionId& collection, std::uint64_t version, std::size_t size_hint, const BodyWriter& write_body);

  // A line after their end may be read.
  [[nodiscard]] Bytes bytes() const { return Bytes(bytes_).first(bytes_.size() - kCacheLine); }

 private:
  std::vector<std::byte> bytes_;
};

// For a record's body. Its arrays live only as long as `record` does.
Decoder body_of(Bytes record, const std::string& path, std::uint64_t format = kFormatVersion);

// A place between two records.
struct LogPlace {
  std::uint64_t offset = sizeof(Header);
  std::uint64_t version = 0;  // of the record before it
};

struct LogRun {
  Array<std::byte> memory;
  std::vector<Bytes> records;  // in `memory`; their checksums hold
  LogPlace end;
};

enum class LogEnd : std::uint8_t {
  kAtMark,      // a writer is alive, and what follows the marked version may not be synced
  kLastRecord,  // take every whole record; what follows them is the rest of a write that never returned
};

// The records from `start` on. Throws Corrupt if they do not reach the version `marked`, or a bad one precedes a good
// one.
LogRun read_log(const File& log, const CollectionId& collection, LogPlace start, std::uint64_t marked, LogEnd end);

}  // namespace favor
