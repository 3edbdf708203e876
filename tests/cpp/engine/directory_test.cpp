// A collection's directory in the world: what else it may hold, and what happens when it is taken from its writer.
#include <sys/wait.h>

#include <atomic>
#include <fstream>
#include <functional>
#include <map>
#include <sstream>

#include "engine/fixtures.h"
#include "storage/store.h"

namespace favor::testing {
namespace {

namespace fs = std::filesystem;

constexpr const char* kGone = "moved, removed or replaced";

void add(Collection& collection, std::int64_t first, std::size_t rows) {
  Random random(static_cast<std::uint64_t>(first));
  collection.upsert(id_range(first, rows), random_vectors(random, rows));
}

void empty_out(const fs::path& directory) {
  for (const fs::path& file : std::vector<fs::path>(fs::directory_iterator(directory), {})) fs::remove(file);
}

std::map<fs::path, std::string> files_under(const fs::path& directory) {
  std::map<fs::path, std::string> files;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(directory)) {
    std::ostringstream bytes;
    if (entry.is_regular_file()) bytes << std::ifstream(entry.path()).rdbuf();
    files[entry.path()] = bytes.str();
  }
  return files;
}

class TakenDirectory : public OnDisk {
 protected:
  // Commits of 100 rows are folded at once.
  Collection create() {
    fs::remove_all(root);
    const Environment environment{.policy = {.background = false, .large_commit_bytes = 2000}};
    Collection collection = create_collection(environment, path, kDim, kModelOptions);
    add(collection, 0, 10);
    return collection;
  }

  void put_another_there() {
    Collection other = Collection::create(path, kDim, kModelOptions);
    add(other, 500, 3);
    other.optimize();  // so that its files have the names that the first one's fold would use
  }

  const fs::path moved = root / "moved";
  const std::map<std::string, std::function<void()>> takings = {
      {"moved", [&] { fs::rename(path, moved); }},
      {"removed", [&] { fs::remove_all(path); }},
      {"emptied", [&] { empty_out(path); }},
      {"replaced by a file", [&] { fs::remove_all(path), std::ofstream(path) << "text"; }},
      {"replaced by its copy", [&] { fs::rename(path, moved), fs::copy(moved, path); }},
      {"replaced by another", [&] { fs::remove_all(path), put_another_there(); }},
      {"refilled by another", [&] { empty_out(path), put_another_there(); }},
  };
};

TEST_F(TakenDirectory, RefusesEveryWriteAndChangesNoFile) {
  for (const auto& [name, take] : takings) {
    SCOPED_TRACE(name);
    Collection collection = create();
    const Model before = contents_of(collection);
    take();
    const auto files = files_under(root);
    EXPECT_TRUE(throws<StorageError>([&] { add(collection, 10, 1); }, kGone));
    EXPECT_TRUE(throws<StorageError>([&] { add(collection, 10, 100); }, kGone));
    EXPECT_TRUE(throws<StorageError>([&] { collection.remove(id_range(0, 1)); }, kGone));
    EXPECT_TRUE(throws<StorageError>([&] { collection.set_metadata("key", "value"); }, kGone));
    EXPECT_TRUE(throws<StorageError>([&] { collection.optimize(); }, kGone));
    EXPECT_EQ(contents_of(collection), before);
    collection.close();
    EXPECT_EQ(files_under(root), files);
  }
}

TEST_F(TakenDirectory, FailsAFoldThatIsUnderWayAndSparesWhatIsThereNow) {
  const Manifest manifest{.fields = std::make_shared<const FieldSet>(4, 16, 0),
                          .schema = std::make_shared<const Schema>(),
                          .metadata = std::make_shared<const Metadata>()};
  const auto body = [](PartWriter& writer) { writer.add({}, [](Encoder& encoder) { encoder.put(0); }); };
  const auto files_there = [&] { return fs::is_directory(path) ? files_under(path) : decltype(files_under(path))(); };
  for (const auto& [name, take] : takings) {
    for (const bool base_written : {false, true}) {
      SCOPED_TRACE(name + (base_written ? " after the base" : " before the base"));
      fs::remove_all(root);
      const auto store = Store::create(system_files()->make_directory(path), manifest, [](NextGeneration&) {});
      std::unique_ptr<NextGeneration> next = store->begin_generation(manifest);
      if (base_written) next->write_file(FileRole::kColumns, body);
      take();
      const auto before = files_there();
      const auto finish = [&] {
        if (!base_written) next->write_file(FileRole::kColumns, body);
        store->install(*next);
      };
      EXPECT_TRUE(throws<StorageError>(finish, kGone));
      next.reset();
      EXPECT_EQ(files_there(), before);
    }
  }
}

TEST_F(TakenDirectory, RefusesACommitWithoutTheManifestOrTheLogAndAFoldWithoutAnyFile) {
  for (const std::string name :
       {"manifest", "00000002.log", "00000002-1.columns", "00000002-2.vectors", "00000002-3.index", "head"}) {
    SCOPED_TRACE(name);
    Collection collection = create();
    collection.optimize();
    collection.set_metadata("key", "value");
    ASSERT_TRUE(fs::remove(path / name));
    if (name == "manifest" || name.ends_with(".log")) {
      EXPECT_TRUE(throws<StorageError>([&] { add(collection, 10, 1); }, kGone));
    } else {
      EXPECT_TRUE(throws<StorageError>([&] { collection.optimize(); }, kGone));
    }
  }
}

TEST_F(TakenDirectory, TakesWritesAgainOnceItIsBack) {
  Collection collection = create();
  fs::rename(path, moved);
  EXPECT_THROW(add(collection, 10, 1), StorageError);
  fs::rename(moved, path);
  add(collection, 20, 2);
  collection.close();
  EXPECT_EQ(Collection::open(path).count(), 12U);
}

TEST_F(TakenDirectory, IsNotTakenByTheLossOfADirectoryThatItsPathPassesThrough) {
  fs::create_directory(root / "aside");
  Collection collection = Collection::create(root / "aside" / ".." / "collection", kDim);
  fs::remove(root / "aside");
  add(collection, 0, 2);
  collection.optimize();
  EXPECT_EQ(Collection::open(path, {.read_only = true}).count(), 2U);
}

using Bystanders = OnDisk;

TEST_F(Bystanders, NeitherHinderACreationOrABackupNorAreTouched) {
  for (const fs::path& directory : {path, root / "copy"}) {
    fs::create_directories(directory / "lost+found");
    for (const char* name : {"lost+found/#12", ".gitkeep", ".gitignore", ".keep", ".DS_Store", "._x", "Thumbs.db"}) {
      std::ofstream(directory / name) << name;
    }
  }
  const auto before = files_under(root);
  EXPECT_THROW(Collection::open(path), NotFound);
  Collection collection = Collection::create(path, kDim);
  add(collection, 0, 5);
  collection.optimize();
  collection.backup(root / "copy");
  collection.close();
  EXPECT_EQ(Collection::open(path).count(), 5U);
  EXPECT_EQ(Collection::open(root / "copy").count(), 5U);
  EXPECT_TRUE(std::ranges::includes(files_under(root), before));
}

TEST_F(Bystanders, DoNotIncludeEveryHiddenFile) {
  fs::create_directories(path / ".git");
  std::ofstream(path / ".gitignore") << "*";
  EXPECT_TRUE(throws<InvalidInput>([&] { Collection::create(path, kDim); }, "is not empty"));
}

using StandardDescriptors = OnDisk;

// Exits with 0 if no write to descriptors 0 to 2 ever reached a file.
[[noreturn]] void write_with_closed_descriptors(const fs::path& path, const fs::path& copy) {
  for (int descriptor = 0; descriptor <= 2; ++descriptor) close(descriptor);
  std::atomic<bool> done = false;
  std::atomic<bool> printed = false;
  std::thread printer([&] {
    while (!done) {
      for (int descriptor = 0; descriptor <= 2; ++descriptor) {
        if (write(descriptor, "a warning\n", 10) >= 0) printed = true;
      }
    }
  });
  for (std::int64_t round = 0; round < 5; ++round) {
    Collection collection = Collection::create(path, kDim, {.exist_ok = true, .threads = 1});
    add(collection, 2 * round, 1);
    for (int descriptor = 0; descriptor <= 2; ++descriptor) close(descriptor);
    collection.optimize();
    add(collection, 2 * round + 1, 1);
    if (round == 4) collection.backup(copy);
  }
  done = true;
  printer.join();
  _exit(printed ? 1 : 0);
}

TEST_F(StandardDescriptors, AreNeverTakenByOurFilesThoughClosed) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizers open pipes of their own, which take the closed descriptors";
#endif
  const pid_t child = fork();
  if (child == 0) {
    try {
      write_with_closed_descriptors(path, root / "copy");
    } catch (...) {
      _exit(2);
    }
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  for (const fs::path& directory : {path, root / "copy"}) {
    const Collection collection = Collection::open(directory);
    collection.verify();
    EXPECT_EQ(collection.count(), 10U);
  }
}

}  // namespace
}  // namespace favor::testing
