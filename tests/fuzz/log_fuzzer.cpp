// The input takes the place of the log's records, and its checksums are mended. Its seed is the stored collection's
// log.
#include <algorithm>
#include <cstring>

#include "primitives/checksum.h"
#include "storage/head.h"
#include "storage/log.h"
#include "storage/names.h"
#include "support.h"

namespace {

namespace testing = favor::testing;
using favor::Bytes;
using favor::RecordHeader;

constexpr std::size_t kBaseRows = 30;

// Leaves a record with a checksum of 0 as it is, so that bad records are tried too.
void reseal_records(std::span<std::byte> records, const favor::CollectionId& collection) {
  RecordHeader header;
  while (records.size() >= sizeof(header)) {
    std::memcpy(&header, records.data(), sizeof(header));
    const Bytes body = records.subspan(sizeof(header), std::min(header.body_size, records.size() - sizeof(header)));
    if (header.checksum != 0) {
      header.body_checksum = favor::checksum_of(body);
      header.checksum =
          favor::checksum_of(favor::bytes_in(header).first(offsetof(RecordHeader, checksum)), collection[0]);
      std::memcpy(records.data(), &header, sizeof(header));
    }
    records = records.subspan(sizeof(header) + body.size());
  }
}

// As a power cut leaves them: the head has not yet heard of any record, so a log of any length may be sound.
testing::FileSet files_with_early_head() {
  testing::FileSet files = testing::sample_files(kBaseRows);
  testing::Contents& head = files.at(favor::kHeadName);
  const std::uint64_t version_zero = ~favor::kLargestMark;
  std::memcpy(&head[head.size() - sizeof(version_zero)], &version_zero, sizeof(version_zero));
  return files;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const testing::FileSet sound = files_with_early_head();
  favor::Header header;
  if (size < sizeof(header)) return 0;
  testing::FileSet files = sound;
  testing::Contents& log = files.at(testing::kSampleLog);
  std::memcpy(&header, log.data(), sizeof(header));
  log.resize(size);
  std::memcpy(log.data(), data, size);
  std::memcpy(log.data(), &header, sizeof(header));
  reseal_records(std::span(log).subspan(sizeof(header)), header.collection);
  testing::exercise(files);
  return 0;
}
