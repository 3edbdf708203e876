// A collection's directory: creating, opening, copying, its size, and damage to it.
#include <gtest/gtest.h>

#include <fstream>

#include "engine/files/part_kinds.h"
#include "engine/fixtures.h"
#include "engine/sample_collection.h"
#include "engine/simulated_disk.h"
#include "storage/manifest.h"

namespace favor::testing {
namespace {

namespace fs = std::filesystem;
using Files = OnDisk;

constexpr std::size_t kSmallSample = 12;

std::size_t bytes_in_directory(const fs::path& path) {
  std::size_t bytes = 0;
  std::error_code gone;
  for (const auto& entry : fs::directory_iterator(path)) {
    const std::size_t size = entry.file_size(gone);
    bytes += gone ? 0 : size;
  }
  return bytes;
}

TEST_F(Files, KeepEverySettingAndGiveTheSameAnswers) {
  Collection collection = Collection::create(root / "new" / "parents" / "", kDim, kSampleOptions);
  fill_sample(collection, 300);
  const Info before = collection.info();
  const std::vector<float> query(kDim, 1);
  const Hits hits = collection.search(query, Filter::parse("n > 2"));
  EXPECT_EQ(before.bytes, bytes_in_directory(*before.path));
  collection.close();
  fs::copy(*before.path, path);

  const Collection copy = Collection::open(path);
  const Info after = copy.info();
  const auto facts = [](const Info& info) {
    return std::tuple(info.dim, info.metric, info.m, info.ef_construction, info.seed, info.version, info.id_type,
                      info.indexed_rows, info.pending_rows, info.cells, info.bytes);
  };
  EXPECT_EQ(facts(after), facts(before));
  EXPECT_EQ(std::tuple(after.metric, after.m, after.ef_construction, after.seed),
            std::tuple(Metric::kCosine, 5, 20, 7));
  EXPECT_EQ(copy.search(query, Filter::parse("n > 2")).ids, hits.ids);
  EXPECT_EQ(contents_of(copy), sample_contents(300));
}

TEST_F(Files, OfTheFirstFormatStillOpen) {
  fs::copy(fs::path(FAVOR_TEST_DATA) / "format-1", path);
  Collection collection = Collection::open(path);
  EXPECT_GT(collection.info().indexed_rows, 0U);
  EXPECT_GT(collection.info().pending_rows, 0U);
  const Model expected = sample_contents(kStoredRows);
  for (int round = 0; round < 2; ++round) {
    collection.verify();
    ASSERT_EQ(contents_of(collection), expected);
    for (const Route route : {Route::kGraph, Route::kCells, Route::kPaper}) {
      std::size_t found = 0;
      for (const auto& [id, row] : expected.rows) {
        found += id_in(collection.search(row.vector, {}, {.route = route}).ids, 0) == id ? 1 : 0;
      }
      EXPECT_GE(found, expected.rows.size() * 95 / 100) << name_of(route);
    }
    collection.optimize();
  }
}

TEST_F(Files, AreNeverCreatedOverAnythingElse) {
  EXPECT_THROW(Collection::open(path), NotFound);
  EXPECT_THROW(Collection::open(root), NotFound);
  std::ofstream(root / "head") << "mine";
  EXPECT_TRUE(throws<InvalidInput>([&] { Collection::create(root, kDim, {.exist_ok = true}); }, "not empty"));
  EXPECT_TRUE(throws<InvalidInput>([&] { Collection::create(root / "head", kDim); }, "not a directory"));
  EXPECT_THROW(Collection::open(root / "head"), NotFound);
  EXPECT_THROW(Collection::create(path, 0), InvalidInput);
  EXPECT_THROW(Collection::create("", kDim), InvalidInput);
  EXPECT_EQ(bytes_in_directory(root), 4U);
  EXPECT_FALSE(fs::exists(path));

  Collection::create(path, kDim).set_metadata("first", "yes");
  EXPECT_TRUE(throws<InvalidInput>([&] { Collection::create(path, kDim); }, "exist_ok"));
  EXPECT_TRUE(throws<InvalidInput>([&] { Collection::create(path, 7, {.exist_ok = true}); }, "6 dimensions"));
  EXPECT_THROW(Collection::create(path, kDim, {.metric = Metric::kDot, .exist_ok = true}), InvalidInput);
  EXPECT_EQ(Collection::create(path, kDim, {.exist_ok = true}).metadata().at("first"), "yes");
}

TEST_F(Files, HaveOneWriterWhoCanBeWaitedFor) {
  Collection first = Collection::create(path, kDim);
  EXPECT_THROW(Collection::open(path), Locked);
  EXPECT_THROW(Collection::open(path, {.read_only = true}).set_metadata("key", "value"), ReadOnly);
  EXPECT_THROW(Collection::open(path), Locked) << "closing a reader released the writer's lock";
  const std::jthread leaver([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    first.close();
  });
  EXPECT_NO_THROW(Collection::open(path, {.lock_timeout = std::chrono::hours(1)}));
}

TEST_F(Files, OfANewCollectionAreSafeFromAHandleOnTheOneThatHadItsPath) {
  Collection old = Collection::create(path, kDim, kSampleOptions);
  fill_sample(old, kSmallSample);
  fs::remove_all(path);
  Collection::create(path, 3).close();
  EXPECT_THROW(old.optimize(), StorageError);
  old.close();
  EXPECT_EQ(Collection::open(path).dim(), 3U);
}

TEST_F(Files, OfABackupHoldOneStateOfAnyHandle) {
  int number = 0;
  for (const bool on_disk : {false, true}) {
    Collection collection = Collection::create(on_disk ? std::optional(path) : std::nullopt, kDim, kSampleOptions);
    const Collection empty = collection.snapshot();
    fill_sample(collection, 100);
    const Collection with_tail = collection.snapshot();
    collection.remove({}, Filter::parse("n = 1"));
    collection.optimize();
    for (const Collection& source : {empty, with_tail, collection}) {
      const fs::path target = root / std::to_string(++number);
      source.backup(target);
      EXPECT_THROW(source.backup(target), InvalidInput);
      const Collection copy = Collection::open(target);
      copy.verify();
      EXPECT_EQ(contents_of(copy), contents_of(source));
      EXPECT_EQ(copy.schema(), source.schema());
      EXPECT_EQ(copy.info().version, source.info().version);
    }
  }
}

TEST_F(Files, StayWithinFourTimesAFreshBuildUnderSteadyReplacement) {
  constexpr std::size_t kRows = 4000;
  constexpr std::size_t kWideDim = 256;  // the log's rows are then nearly as large as the base's
  Random random(1);
  Collection collection = Collection::create(path, kWideDim, {.m = 4, .ef_construction = 8});
  collection.upsert(id_range(0, kRows), random_vectors(random, kRows, kWideDim));
  collection.optimize();
  const std::size_t fresh = bytes_in_directory(path);
  std::size_t largest = 0;
  {
    const std::jthread watcher([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); usleep(500)) largest = std::max(largest, bytes_in_directory(path));
    });
    for (std::size_t row = 0; row < (2 + effort() / 2) * kRows; row += 200) {
      collection.upsert(id_range(static_cast<std::int64_t>(row % kRows), 200), random_vectors(random, 200, kWideDim));
    }
    collection.optimize();
  }
  EXPECT_LE(largest, 4 * fresh);
  EXPECT_LE(bytes_in_directory(path), fresh * 6 / 5);
  collection.remove({}, Filter::parse("_id >= 0"));
  collection.optimize();
  EXPECT_LT(bytes_in_directory(path), 1000U);
}

TEST_F(Files, GiveBackTheSpaceOfADroppedColumnAndOfOldNotes) {
  Collection collection = Collection::create(path, kDim);
  Random random(1);
  collection.upsert(id_range(0, 1), random_vectors(random, 1), {{"text", {std::string(100000, 'x')}}});
  collection.optimize();
  collection.drop_column("text");
  collection.close();
  collection = Collection::open(path);
  collection.optimize();
  const std::size_t small = bytes_in_directory(path);
  EXPECT_LT(small, 100000U);
  for (char letter = 'a'; letter <= 'z'; ++letter) collection.set_metadata("note", std::string(100000, letter));
  wait_for_folds(collection);
  EXPECT_LT(bytes_in_directory(path), small + 400000);
}

TEST_F(Files, HaveNoFoldDueAfterClose) {
  Collection collection = Collection::create(path, kDim, kModelOptions);
  Random random(1);
  collection.upsert(id_range(0, 4500), random_vectors(random, 4500));
  collection.close();
  EXPECT_EQ(Collection::open(path, {.read_only = true}).info().indexed_rows, 4500U);
}

// Damage is done on a simulated disk, where trying every byte is quick.

const FileSet& sample_files() {
  static const FileSet files = files_with_every_part(kFewestRowsForEveryPart);
  return files;
}

// Opening, or else `verify`, must name the file; searches in between must not crash; and no file may change.
template <class Kind = Corrupt>
::testing::AssertionResult is_reported(const FileSet& files, const std::string& name, bool read_only = true) {
  const std::shared_ptr<SimulatedDisk> disk = disk_with(files);
  ::testing::AssertionResult result = throws<Kind>(
      [&] {
        const Collection collection = open_collection({disk, {.background = false}}, "here", {read_only, {}, 1});
        for (const Route route : {Route::kGraph, Route::kCells, Route::kExact, Route::kPaper}) {
          const SearchOptions options{.k = 3, .route = route, .select = {.all = true}};
          (void)collection.search(std::vector<float>(kDim, 1), Filter::parse("n > 1 OR meta.page = 2"), options);
        }
        (void)collection.search(std::vector<float>(3, 1), Filter::parse("late = 5 OR n > 1"), {.field = "extra"});
        collection.verify();
      },
      name);
  if (disk->files() != files) return ::testing::AssertionFailure() << "a file was changed";
  return result;
}

TEST(Damage, ByAFlippedBitInAnyByteIsReportedWithTheFilesName) {
  FileSet files = sample_files();
  ASSERT_EQ(files.size(), 10U);
  Random random(1);
  for (auto& [name, contents] : files) {
    const bool thinned = effort() == 1 && name.find('-') != std::string::npos;
    for (std::size_t at = 0; at < contents.size(); at += thinned && at > sizeof(Header) ? 1 + random.below(40) : 1) {
      const auto bit = static_cast<std::byte>(1U << random.below(8));
      contents[at] ^= bit;
      const bool in_format = at >= offsetof(Header, format) && at < offsetof(Header, collection);
      ASSERT_TRUE(in_format ? is_reported<Error>(files, name) : is_reported(files, name, at % 2 == 0))
          << name << ", byte " << at;
      contents[at] ^= bit;
    }
  }
}

TEST(Damage, ByACutMissingOrForeignFileIsReportedWithTheFilesName) {
  const FileSet& sound = sample_files();
  const FileSet foreign = files_with_every_part(kFewestRowsForEveryPart);
  for (const auto& [name, contents] : sound) {
    for (const bool read_only : {false, true}) {
      FileSet files = sound;
      for (std::size_t size = 0; size < contents.size(); size += size < 130 ? 1 : name.ends_with(".log") ? 8 : 1501) {
        files[name].assign(contents.begin(), contents.begin() + static_cast<std::ptrdiff_t>(size));
        ASSERT_TRUE(is_reported(files, name, read_only)) << name << " cut to " << size;
      }
      files[name] = foreign.at(name);
      EXPECT_TRUE(is_reported(files, name, read_only)) << name << " from another collection";
      files.erase(name);
      EXPECT_TRUE(is_reported(files, name, read_only)) << name << " missing";
    }
  }
}

TEST(Damage, ToARecordBeforeAGoodOneIsReportedEvenAfterAPowerCut) {
  FileSet files = files_with_every_part(kFewestRowsForEveryPart, false);
  files.at("00000005.log")[sizeof(Header) + 100] ^= std::byte{1};
  EXPECT_TRUE(is_reported(files, "00000005.log", false));
}

TEST(Damage, IsNotCarriedIntoAFoldOrABackup) {
  for (const auto& [name, contents] : sample_files()) {
    if (name.find('-') == std::string::npos) continue;
    FileSet files = sample_files();
    files.at(name).back() ^= std::byte{1};
    Collection collection = open_collection({disk_with(files), {.background = false}}, "here");
    EXPECT_TRUE(throws<Corrupt>([&] { collection.optimize(); }, name));
    EXPECT_THROW(collection.backup(fs::temp_directory_path() / "favor-test-never-made"), Corrupt);
  }
}

TEST(Damage, ToAnyPartIsStillReportedAfterAFlushThatReplacesParts) {
  const Manifest manifest = read_manifest(*disk_with(sample_files())->open_directory("here")).manifest;
  std::size_t refused_flushes = 0;
  for (const SegmentParts& parts : manifest.segments) {
    for (const Part& part : parts) {
      FileSet files = sample_files();
      files.at(part.file.text())[part.offset + (kind_of(part) == PartKind::kDeadRows ? 0 : part.size - 1)] ^=
          std::byte{1};
      const std::shared_ptr<SimulatedDisk> disk = disk_with(files);
      const auto flush_and_verify = [&] {
        // The log has a patch and a delete, and this adds a path.
        Collection collection = open_collection({disk, {.background = false, .tail_bytes = 1}}, "here");
        (void)collection.count(Filter::parse("meta.other = 1"));
        refused_flushes += collection.close() ? 1 : 0;
        open_collection({disk, {}}, "here", {.read_only = true}).verify();
      };
      EXPECT_TRUE(throws<Corrupt>(flush_and_verify, part.file.text())) << "kind " << part.name.kind;
    }
  }
  EXPECT_GE(refused_flushes, 3U);
}

TEST(ANewerFormat, InAnyFileIsRefusedUntouched) {
  for (const auto& [name, contents] : sample_files()) {
    const std::shared_ptr<SimulatedDisk> disk = disk_with(sample_files());
    const std::unique_ptr<File> file = disk->open_directory("here")->open(name, Access::kWrite);
    Header header;
    ASSERT_EQ(file->read(0, std::as_writable_bytes(std::span(&header, 1))), sizeof(header));
    ++header.format;
    write_header(*file, header);
    EXPECT_TRUE(is_reported<NewerFormat>(disk->files(),
                                         name + " has format " + std::to_string(kFormatVersion + 1) + ";", false));
  }
}

}  // namespace
}  // namespace favor::testing
