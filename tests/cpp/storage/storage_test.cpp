#include <gtest/gtest.h>
#include <unistd.h>

#include <vector>

#include "primitives/checksum.h"
#include "storage/container.h"
#include "storage/log.h"
#include "storage/spool.h"

namespace favor {
namespace {

constexpr std::uint64_t kPast4GiB = (std::uint64_t{1} << 32U) + 4096;

class Storage : public ::testing::Test {
 public:
  ~Storage() override { std::filesystem::remove_all(directory->path()); }

  const std::shared_ptr<Directory> directory = system_files()->make_directory(
      std::filesystem::temp_directory_path() / ("favor-storage-test-" + std::to_string(getpid())));
};

// The values are those of the xxHash library, with the length as the seed.
TEST(Checksum, IsXxh64HoweverTheBytesAreCut) {
  const std::vector<std::pair<std::size_t, std::uint64_t>> known = {
      {0, 0xef46db3751d8e999},  {1, 0x6ec2195ffcaa3025},   {4, 0x919115bd351353f9},
      {11, 0x1934b3ff1e89abc1}, {31, 0xef4e0e308f4832fa},  {32, 0xe4d7417ac500c0f4},
      {33, 0xc839bec068327cdf}, {100, 0xc72cd1f8a7c875ce}, {1000, 0x902712045a4f43fc}};
  for (const auto& [size, expected] : known) {
    std::vector<std::byte> bytes(size);
    for (std::size_t at = 0; at < size; ++at) bytes[at] = static_cast<std::byte>(at * 7 + 1);
    EXPECT_EQ(checksum_of(bytes, size), expected) << size;
    for (std::size_t piece = 1; piece < 70; ++piece) {
      Checksum checksum(size);
      for (std::size_t at = 0; at < size; at += piece)
        checksum.add(Bytes(bytes).subspan(at, std::min(piece, size - at)));
      EXPECT_EQ(checksum.value(), expected) << size << " in pieces of " << piece;
    }
  }
}

// These two files have holes, and take no space.

TEST_F(Storage, AContainerIsReadPast4GiB) {
  const std::uint64_t count = kPast4GiB / sizeof(float);
  const std::uint64_t end = 2 * kCacheLine + kPast4GiB;
  std::unique_ptr<File> file = directory->open("base", Access::kCreate);
  write_header(*file, {.magic = kBaseMagic, .body_size = end + sizeof(std::uint64_t)});
  file->write(sizeof(Header), bytes_in(count));
  file->write(end - sizeof(float), bytes_in(2.5F));
  file->write(end, bytes_in(std::uint64_t{77}));
  file->truncate(end + sizeof(std::uint64_t) + kCacheLine);

  const Header header = read_header(*file, kBaseMagic);
  Decoder body = Container(std::move(file), header).body();
  EXPECT_EQ(body.get_array<float>(count)[count - 1], 2.5F);
  EXPECT_EQ(body.get<std::uint64_t>(), 77U);
}

TEST_F(Storage, ALogIsReadPast4GiB) {
  const CollectionId collection = new_collection_id();
  const std::unique_ptr<File> file = directory->open("log", Access::kCreate);
  const Record record(collection, 8, 0, [](Encoder& encoder) { encoder.put_string("far"); });
  file->write(kPast4GiB, record.bytes());
  const LogRun run = read_log(*file, collection, {kPast4GiB, 7}, 8, LogEnd::kAtMark);
  ASSERT_EQ(run.records.size(), 1U);
  EXPECT_EQ(body_of(run.records[0], "log").get_string(), "far");
  EXPECT_EQ(run.end.offset, file->size());
}

TEST_F(Storage, ASpoolKeepsItsOrderAcrossMemoryAndFileAndLeavesNoName) {
  Spool spool(directory, 1000);
  std::vector<std::string> given;
  for (const std::size_t size : {10, 500, 3000000, 0, 7}) {
    given.emplace_back(size, static_cast<char>('a' + given.size()));
    spool.add(size, [&](Encoder& encoder) { encoder.put_string(given.back()); });
    const auto half_an_entry = [](Encoder& encoder) {
      encoder.put_string(std::string(2000000, '?'));
      throw std::runtime_error("stop");
    };
    EXPECT_THROW(spool.add(0, half_an_entry), std::runtime_error);
  }
  std::vector<std::string> read;
  spool.read([&](Decoder& entry) { read.push_back(entry.get_string()); });
  EXPECT_TRUE(read == given);
  EXPECT_TRUE(directory->list().empty());
}

}  // namespace
}  // namespace favor
