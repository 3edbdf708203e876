// From format 1 to format 2, and what format 2 does with parts and changes that it does not know.
#include <gtest/gtest.h>

#include <cstring>

#include "engine/files/part_kinds.h"
#include "engine/fixtures.h"
#include "engine/sample_collection.h"
#include "engine/simulated_disk.h"
#include "storage/generation.h"

namespace favor::testing {
namespace {

using Disk = std::shared_ptr<SimulatedDisk>;

Collection open_on(const Disk& disk, bool read_only = false) {
  return open_collection({disk, {.background = false}}, "here", {read_only, {}, 1});
}

Manifest manifest_on(const Disk& disk) { return read_manifest(*disk->open_directory("here")).manifest; }

const Commit kFirstWrite{{Write::Kind::kUpdate, std::vector<std::string>{"row-3", "row-599"}, {}, {{"n", {77, 78}}}}};

Model after_first_write() {
  Model model = sample_contents(kStoredRows);
  commit_to(model, kFirstWrite);
  return model;
}

TEST(Format1, IsNotChangedByReadingAndIsKeptWhereItIsByTheFirstWrite) {
  const FileSet released = stored_files("format-1");
  const Disk disk = disk_with(released);
  Collection collection = open_on(disk);
  EXPECT_EQ(contents_of(collection), sample_contents(kStoredRows));
  collection.close();
  EXPECT_TRUE(disk->files() == released);

  const Collection reader = open_on(disk, true);
  collection = open_on(disk);
  commit_to(collection, kFirstWrite);
  EXPECT_EQ(manifest_on(disk).format, 2U);
  EXPECT_TRUE(disk->files().at("00000002.base") == released.at("00000002.base"));
  for (int round = 0; round < 2; ++round, collection.optimize()) {
    EXPECT_EQ(contents_of(reader), after_first_write());
    reader.verify();
  }
  EXPECT_FALSE(disk->files().contains("00000002.base"));
}

TEST(Format1, OrFormat2IsLeftWhereverThePowerGoesInTheFirstWrite) {
  const Disk disk = disk_with(stored_files("format-1"));
  const std::array<Model, 2> by_format{sample_contents(kStoredRows), after_first_write()};
  Collection collection = open_on(disk);
  Random random(1);
  std::array<std::size_t, 2> seen{};
  disk->before_call = [&](Call call, const std::string& name) {
    if (call == Call::kRead || call == Call::kFind || call == Call::kMap) return Outcome::kWorks;
    for (const Survivors survivors : {Survivors::kNone, Survivors::kNames, Survivors::kLastName, Survivors::kRandom}) {
      const Disk cut = disk->after_power_cut(survivors, random);
      const Collection recovered = open_on(cut);
      recovered.verify();
      const std::size_t format = manifest_on(cut).format;
      EXPECT_EQ(contents_of(recovered), by_format.at(format - 1)) << name;
      ++seen.at(format - 1);
    }
    return Outcome::kWorks;
  };
  commit_to(collection, kFirstWrite);
  disk->before_call = nullptr;
  EXPECT_GT(std::min(seen[0], seen[1]), 4U);
}

TEST(Format1, StaysAsItWasIfAnyCallOfTheFirstWriteFails) {
  const FileSet released = stored_files("format-1");
  std::size_t failures = 0;
  for (std::size_t nth = 1, calls = 1; calls + 1 >= nth; ++nth) {
    const Disk disk = disk_with(released);
    Collection collection = open_on(disk);
    calls = 0;
    disk->before_call = [&](Call, const std::string&) { return ++calls == nth ? Outcome::kFails : Outcome::kWorks; };
    try {
      commit_to(collection, kFirstWrite);
    } catch (const StorageError&) {
      ++failures;
      EXPECT_TRUE(disk->files().at(kManifestName) == released.at(kManifestName)) << "call " << nth;
      commit_to(collection, kFirstWrite);
    }
    disk->before_call = nullptr;
    ASSERT_EQ(contents_of(open_on(disk->after_kill())), after_first_write()) << "call " << nth;
  }
  EXPECT_GT(failures, 20U);
}

// A copy of the sample with its manifest changed.
template <class Edit>
Disk edited(const Edit& edit) {
  static const FileSet sample = files_with_every_part(kFewestRowsForEveryPart);
  Disk disk = disk_with(sample);
  Manifest manifest = manifest_on(disk);
  edit(manifest);
  write_manifest(*disk->open_directory("here"), kManifestName, manifest);
  return disk;
}

TEST(Parts, OfEveryKindAreInTheSampleAndEachMustBeThereAndEndWhereItSays) {
  const Manifest sound = manifest_on(edited([](Manifest&) {}));
  std::set<PartKind> kinds;
  for (std::size_t segment = 0; segment < sound.segments.size(); ++segment) {
    for (std::size_t at = 0; at < sound.segments[segment].size(); ++at) {
      const Part& part = sound.segments[segment][at];
      kinds.insert(kind_of(part));
      for (const std::uint64_t size : {part.size - 1, part.size + 1}) {
        const Disk disk = edited([&](Manifest& manifest) { manifest.segments[segment][at].size = size; });
        EXPECT_TRUE(throws<Corrupt>([&] { open_on(disk); }, part.file.text())) << part.name.kind;
      }
      if (is_of_column(part) || kind_of(part) == PartKind::kDeadRows || kind_of(part) == PartKind::kSlots) continue;
      const Disk disk = edited([&](Manifest& manifest) {
        manifest.segments[segment].erase(manifest.segments[segment].begin() + static_cast<std::ptrdiff_t>(at));
      });
      EXPECT_THROW(open_on(disk), Corrupt) << part.name.kind;
    }
  }
  EXPECT_EQ(kinds.size(), static_cast<std::size_t>(PartKind::kText));
}

TEST(Parts, ThatAreUnknownAreIgnoredOnlyIfTheySaySo) {
  const Model expected = contents_of(open_on(edited([](Manifest&) {})));
  for (const PartName& name : {PartName{99}, PartName{static_cast<std::uint16_t>(PartKind::kColumn), 2}}) {
    for (const bool optional : {false, true}) {
      const Disk disk = edited([&](Manifest& manifest) {
        Part& part = manifest.segments[0].emplace_back(Part(manifest.segments[0].front()));
        part.name = name;
        part.name.optional = optional;
      });
      if (!optional) {
        EXPECT_THROW(open_on(disk), NewerFormat);
        continue;
      }
      open_on(disk).optimize();
      EXPECT_EQ(contents_of(open_on(disk)), expected);
    }
  }
}

TEST(Types, OfALaterReleaseAreNotCalledDamage) {
  const auto open_with = [](const std::string& name, std::ptrdiff_t offset) {
    const Disk disk = std::make_shared<SimulatedDisk>();
    create_collection({disk}, "here", std::nullopt, {.columns = {{"column"}}, .fields = {{"field", Dense{4}}}}).close();
    Contents bytes = disk->files().at(kManifestName);
    std::ranges::search(bytes, std::as_bytes(std::span(name))).begin()[offset] = std::byte{99};
    const std::unique_ptr<File> file = disk->open_directory("here")->open(kManifestName, Access::kWrite);
    write_container(*file, read_header(*file, kManifestMagic), [&](Encoder& encoder) {
      encoder.put_bytes(std::span(bytes).first(bytes.size() - kCacheLine).subspan(sizeof(Header)));
    });
    open_on(disk);
  };
  EXPECT_NO_THROW(open_with("field", 0));
  EXPECT_TRUE(throws<NewerFormat>([&] { open_with("field", 5); }, "kind of field"));
  EXPECT_TRUE(throws<NewerFormat>([&] { open_with("field", 14); }, "metric"));
  EXPECT_TRUE(throws<NewerFormat>([&] { open_with("field", 15); }, "type of vector"));
  EXPECT_TRUE(throws<NewerFormat>([&] { open_with("column", -9); }, "type of column"));
}

TEST(Records, WithAnUnknownSectionOrBytesAfterTheirEndAreRefused) {
  const auto open_with = [](std::initializer_list<std::uint8_t> body) {
    const Disk disk = edited([](Manifest&) {});
    const Manifest manifest = manifest_on(disk);
    const Record record(manifest.collection, open_on(disk, true).info().version + 1, 0, [&](Encoder& encoder) {
      for (const std::uint8_t byte : body) encoder.put(byte);
    });
    const std::unique_ptr<File> log = disk->open_directory("here")->open(log_name(manifest.generation), Access::kWrite);
    log->write(log->size(), record.bytes());
    open_on(disk);
  };
  EXPECT_NO_THROW(open_with({0}));
  // The first free tag. A section that takes it needs one more collection in tests/data/format-2.
  EXPECT_THROW(open_with({7, 0}), NewerFormat);
  EXPECT_TRUE(throws<Corrupt>([&] { open_with({0, 1}); }, "after its end"));
  EXPECT_TRUE(throws<Corrupt>([&] { open_with({0, 0, 0, 0, 0, 0, 0, 0, 0}); }, "after its end"));
}

}  // namespace
}  // namespace favor::testing
