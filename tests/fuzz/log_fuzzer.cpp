// The input takes the place of the log's records, and its checksums are mended. Its seeds are the stored collections'
// logs, and the sample's, which is written to the file that FAVOR_FUZZ_SEED names.
#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "primitives/checksum.h"
#include "storage/head.h"
#include "storage/log.h"
#include "storage/names.h"
#include "support.h"

namespace {

namespace testing = favor::testing;
using favor::Bytes;
using favor::RecordHeader;

testing::Contents& log_of(testing::FileSet& files) {
  return std::ranges::find_if(files, [](const auto& file) { return file.first.ends_with(".log"); })->second;
}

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
testing::FileSet with_early_head(testing::FileSet files) {
  testing::Contents& head = files.at(favor::kHeadName);
  const std::uint64_t version_zero = ~favor::kLargestMark;
  std::memcpy(&head[head.size() - sizeof(version_zero)], &version_zero, sizeof(version_zero));
  return files;
}

testing::FileSet sample() {
  testing::FileSet files = testing::files_with_every_part(testing::kFewestRowsForEveryPart);
  if (const char* seed = std::getenv("FAVOR_FUZZ_SEED")) {
    std::ofstream(seed, std::ios::binary)
        .write(reinterpret_cast<const char*>(log_of(files).data()), std::ssize(log_of(files)));
  }
  return files;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const std::array sound{with_early_head(sample()), with_early_head(testing::stored_files("format-1"))};
  favor::Header header;
  if (size < sizeof(header)) return 0;
  testing::FileSet files = sound[data[offsetof(favor::Header, format)] == 1 ? 1 : 0];
  testing::Contents& log = log_of(files);
  std::memcpy(&header, log.data(), sizeof(header));
  log.resize(size);
  std::memcpy(log.data(), data, size);
  std::memcpy(log.data(), &header, sizeof(header));
  reseal_records(std::span(log).subspan(sizeof(header)), header.collection);
  testing::exercise(files);
  return 0;
}
