// Real processes on real files: kills, readers, a second writer, fork and exit.
#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>

#include "engine/fixtures.h"

namespace favor::testing {
namespace {

using Processes = OnDisk;

constexpr Workload kWorkload{.ids = 500, .most_rows = 300};
constexpr unsigned kChildSeconds = 600;
constexpr uid_t kNobody = 65534;

[[maybe_unused]] bool leaves_a_fold_running = false;

#ifdef __SANITIZE_ADDRESS__
// LeakSanitizer would take the memory of a fold that still runs at exit for leaks.
extern "C" __attribute__((visibility("default"))) int __lsan_is_turned_off() { return leaves_a_fold_running ? 1 : 0; }
#endif

// Runs a function in a new process, which fails if the function throws or an expectation does not hold.
class Child {
 public:
  explicit Child(const std::function<void()>& body) {
    std::fflush(nullptr);
    pid_ = fork();
    if (pid_ != 0) return;
    alarm(kChildSeconds);
    EXPECT_NO_THROW(body());
    std::fflush(nullptr);
    _exit(::testing::Test::HasFailure() ? 1 : 0);
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    if (pid_ > 0 && ::kill(pid_, SIGKILL) == 0) waitpid(pid_, nullptr, 0);
  }

  bool succeeds() {
    int status = -1;
    waitpid(std::exchange(pid_, -1), &status, 0);
    return status == 0;
  }
  // Until `condition` holds or the process has ended; returns which.
  bool runs_until(const std::function<bool()>& condition) {
    while (!condition()) {
      if (waitpid(pid_, nullptr, WNOHANG) != 0) return false;
      usleep(200);
    }
    return true;
  }

 private:
  pid_t pid_;
};

// A number that a process shares with its children.
std::shared_ptr<std::atomic<long>> shared_number() {
  void* memory = mmap(nullptr, sizeof(long), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  return {new (memory) std::atomic<long>(0), [](void* held) { munmap(held, sizeof(long)); }};
}

// Every process can work out what the collection holds after any number of these.
Commit numbered_commit(long step) {
  Random random(static_cast<std::uint64_t>(step));
  Commit commit = kWorkload.random_commit(random);
  commit.push_back({.kind = Write::Kind::kSetMetadata, .key = "step", .value = std::to_string(step)});
  return commit;
}

long step_of(const Model& model) { return model.metadata.contains("step") ? std::stol(model.metadata.at("step")) : 0; }

// `found` must be what its step should have left, and that step no earlier than `least`. Brings `model` up to it.
void expect_whole(const Model& found, long least, Model& model) {
  EXPECT_GE(step_of(found), least);
  while (step_of(model) < step_of(found)) commit_to(model, numbered_commit(step_of(model) + 1));
  EXPECT_EQ(found, model) << "step " << step_of(found);
}

TEST_F(Processes, AWriterKilledAtRandomMomentsKeepsEveryAcknowledgedBatchWhole) {
  Collection::create(path, kDim, kModelOptions).close();
  const Collection follower = Collection::open(path, {.read_only = true});
  const auto acknowledged = shared_number();
  Random random(1);
  Model followed;
  Model reopened;
  for (std::size_t round = 0; round < 15 * effort() && !HasFailure(); ++round) {
    {
      const long start = *acknowledged;
      Child writer([&] {
        Collection collection = open_collection(eager_folds(), path);
        for (long step = step_of(contents_of(collection)) + 1;; ++step) {
          commit_to(collection, numbered_commit(step));
          *acknowledged = step;
        }
      });
      if (round % 5 != 0) {  // the others die while they recover
        ASSERT_TRUE(writer.runs_until([&] { return *acknowledged > start; }));
      }
      usleep(static_cast<useconds_t>(random.below(round % 5 == 0 ? 3000 : 40000)));
    }
    const Collection reader = Collection::open(path, {.read_only = true});
    reader.verify();
    expect_whole(contents_of(reader), *acknowledged, reopened);
    expect_whole(contents_of(follower), *acknowledged, followed);
  }
}

TEST_F(Processes, ReadersSeeTheNewestCommitWhileASecondWriterIsLockedOut) {
  Collection::create(path, kDim, kModelOptions).close();
  const auto acknowledged = shared_number();
  const long last = static_cast<long>(60 * effort());
  const auto read = [&](bool reopens) {
    return [&, reopens] {
      Collection reader = Collection::open(path, {.read_only = true});
      Model model;
      while (step_of(model) < last && !HasFailure()) {
        const long least = *acknowledged;
        if (reopens) reader = Collection::open(path, {.read_only = true});
        expect_whole(contents_of(reader), least, model);
        usleep(1000);
      }
    };
  };
  std::array<Child, 3> readers{Child(read(false)), Child(read(false)), Child(read(true))};
  Child second([&] {
    while (*acknowledged == 0) usleep(1000);
    EXPECT_THROW(Collection::open(path, {.lock_timeout = std::chrono::milliseconds(20)}), Locked);
  });
  Collection writer = open_collection(eager_folds(), path);
  for (long step = 1; step <= last; ++step) {
    commit_to(writer, numbered_commit(step));
    *acknowledged = step;
  }
  for (Child& reader : readers) EXPECT_TRUE(reader.succeeds());
  EXPECT_TRUE(second.succeeds());
}

TEST_F(Processes, AReaderNeedsNoWriteAccess) {
  Collection writer = Collection::create(path, kDim, kModelOptions);
  commit_to(writer, numbered_commit(1));
  const Model model = contents_of(writer);
  writer.close();
  using std::filesystem::perms;
  const perms readable = perms::all & ~(perms::owner_write | perms::group_write | perms::others_write);
  for (const auto& entry : std::filesystem::directory_iterator(path)) std::filesystem::permissions(entry, readable);
  std::filesystem::permissions(path, readable);
  std::filesystem::permissions(root, readable | perms::owner_write);
  Child reader([&] {
    // Permissions do not bind root.
    ASSERT_TRUE(geteuid() != 0 || setuid(kNobody) == 0);
    EXPECT_EQ(contents_of(Collection::open(path, {.read_only = true})), model);
    EXPECT_TRUE(throws<StorageError>([&] { Collection::open(path); }, "Permission denied"));
  });
  EXPECT_TRUE(reader.succeeds());
  std::filesystem::permissions(path, perms::owner_all);
}

TEST_F(Processes, AnInheritedHandleSearchesFollowsTheParentAndCannotWrite) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the writer's thread may hold a lock of the sanitizer's allocator, which does not survive a fork";
#endif
  for (const bool on_disk : {false, true}) {
    Collection collection = create_collection(eager_folds(), on_disk ? std::optional(path) : std::nullopt, kDim);
    Random random(1);
    collection.upsert(id_range(0, 400), random_vectors(random, 400));
    Batch batch = collection.batch();
    wait_for_folds(collection);
    const auto written = shared_number();
    Child child([&] {
      EXPECT_EQ(collection.search_batch(random_vectors(random, 200)).back().distances.size(), 10U);
      EXPECT_TRUE(collection.info().read_only);
      EXPECT_TRUE(throws<ReadOnly>([&] { collection.set_metadata("key", "value"); }, "fork"));
      EXPECT_THROW(batch.commit(), ReadOnly);
      while (*written == 0) usleep(1000);
      EXPECT_EQ(collection.count(), on_disk ? 500U : 400U);
      collection.close();
    });
    collection.upsert(id_range(400, 100), random_vectors(random, 100));
    collection.optimize();
    *written = 1;
    EXPECT_TRUE(child.succeeds());
    if (on_disk) {
      EXPECT_THROW(Collection::open(path), Locked) << "the child's close released the parent's lock";
    }
  }
}

TEST_F(Processes, AChildDoesNotKeepTheLockOfAParentThatWasKilled) {
  const auto stage = shared_number();
  {
    Child parent([&] {
      const Collection collection = Collection::create(path, kDim);
      Child grandchild([&] {
        *stage = 1;
        while (*stage == 1) usleep(1000);
      });
      pause();
    });
    ASSERT_TRUE(parent.runs_until([&] { return *stage == 1; }));
  }
  EXPECT_NO_THROW(Collection::open(path));
  *stage = 2;
}

TEST_F(Processes, ExitDuringAFoldNeitherHangsNorLosesRows) {
  for (const bool destroyed : {false, true}) {
    const std::filesystem::path own = root / (destroyed ? "destroyed" : "leaked");
    Child child([&] {
      static std::optional<Collection> held;
      static auto* const leaked = new std::optional<Collection>;
      std::optional<Collection>& collection = destroyed ? held : *leaked;
      collection = create_collection({.policy = {.grace = {}}}, own, kDim);
      Random random(1);
      collection->upsert(id_range(0, 20000), random_vectors(random, 20000));
      while (!std::filesystem::exists(own / "00000002.log")) usleep(100);
      leaves_a_fold_running = !destroyed;
      std::exit(0);
    });
    EXPECT_TRUE(child.succeeds());
    EXPECT_EQ(Collection::open(own, {.read_only = true}).count(), 20000U);
  }
}

TEST_F(Processes, AWriteThatTheSystemRefusesRaisesAndTheOldDataStays) {
  Child child([&] {
    Collection collection = Collection::create(path, kDim);
    Random random(1);
    collection.upsert(id_range(0, 10), random_vectors(random, 10));
    std::signal(SIGXFSZ, SIG_IGN);
    const rlimit small{2000, 2000};
    ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &small), 0);
    EXPECT_TRUE(
        throws<StorageError>([&] { collection.upsert(id_range(0, 500), random_vectors(random, 500)); }, ".log"));
    EXPECT_THROW(collection.optimize(), StorageError);
    collection.upsert(id_range(10, 1), random_vectors(random, 1));
  });
  EXPECT_TRUE(child.succeeds());
  EXPECT_EQ(Collection::open(path).count(), 11U);
}

}  // namespace
}  // namespace favor::testing
