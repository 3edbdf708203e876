// Power cuts, kills and failing calls at every file operation, on a simulated disk.
#include <gtest/gtest.h>

#include <algorithm>

#include "engine/model.h"
#include "engine/opening.h"
#include "engine/simulated_disk.h"
#include "storage/manifest.h"

namespace favor::testing {
namespace {

using Disk = std::shared_ptr<SimulatedDisk>;
// No model: there is no collection.
using Found = std::optional<Model>;

constexpr Workload kWorkload{.ids = 60, .most_rows = 4, .extra = true};
constexpr std::size_t kLargeRows = 150;
constexpr std::size_t kTailBytes = 20000;

Environment on(const Disk& disk) {
  return {disk, {.background = false, .large_commit_bytes = 2500, .tail_bytes = kTailBytes}};
}

bool changes_disk(Call call) {
  return call != Call::kList && call != Call::kFind && call != Call::kRead && call != Call::kMap;
}

Found read_from(const Disk& disk) {
  try {
    const Collection reader = open_collection(on(disk), "here", {.read_only = true, .threads = 1});
    reader.verify();
    return contents_of(reader);
  } catch (const NotFound&) {
    return std::nullopt;
  }
}

Collection create_or_open(const Disk& disk) {
  CreateOptions options = kModelOptions;
  options.exist_ok = true;
  options.fields = {kExtraField};
  return create_collection(on(disk), "here", kDim, options);
}

// A life of a collection that takes every path to the disk. It carries on after a step that fails.
class Story {
 public:
  explicit Story(std::uint64_t seed) : random_(seed) {
    disk->before_call = [this](Call call, const std::string& name) {
      // Writes beside a fold, so that it has records to carry over into its new log.
      if (interrupt_fold_ && call == Call::kSync && name.ends_with(".index")) {
        interrupt_fold_ = false;
        commit({kWorkload.random_upsert(random_, 2)});
      }
      return before_call(call, name);
    };
  }

  void run() {
    open();
    commit({kWorkload.random_upsert(random_, 9)});
    commit({kWorkload.random_upsert(random_, 1), kWorkload.random_write(random_), kWorkload.random_write(random_)});
    optimize(true);
    commit({kWorkload.random_upsert(random_, 3)});
    collection_.reset();
    open();
    commit({kWorkload.random_upsert(random_, 2), kWorkload.random_write(random_)});
    commit({kWorkload.random_upsert(random_, kLargeRows), kWorkload.random_upsert(random_, kLargeRows)});
    commit({{.kind = Write::Kind::kSetMetadata, .key = "note", .value = "only this"}});
    commit({{Write::Kind::kUpdate, id_range(0, 5), {}, {{"n", List(5, 1)}}}});
    optimize(false);
    commit({kWorkload.random_upsert(random_, 1)});
    // A flush, since this is past the tail's limit and is no large share of the rows.
    commit({{Write::Kind::kUpsert,
             id_range(0, 1),
             random_vectors(random_, 1),
             {{"tag", {std::string(kTailBytes, 'x')}}}}});
    collection_.reset();
    before_call(Call::kOpen, "the end");
  }

  [[nodiscard]] bool allows(const Found& found) const {
    return found == acknowledged || std::ranges::count(in_doubt, found) != 0;
  }

  const Disk disk = std::make_shared<SimulatedDisk>();
  std::function<Outcome(Call, const std::string&)> before_call;
  std::function<void()> after_failure = [] { FAIL() << "a step failed on a sound disk"; };
  Found acknowledged;
  std::vector<Found> in_doubt;  // what a step that has not returned, or has failed, may have left

 private:
  template <class Step>
  void attempt(const Step& step) {
    try {
      step();
    } catch (const StorageError&) {
      if (collection_) {
        EXPECT_EQ(contents_of(*collection_), acknowledged);
      }
      after_failure();
    }
  }

  void open() {
    attempt([&] {
      if (!acknowledged) in_doubt.emplace_back(Model{});
      collection_ = create_or_open(disk);
      EXPECT_TRUE(allows(contents_of(*collection_)));
      acknowledged = contents_of(*collection_);
      in_doubt.clear();
    });
  }

  void commit(const Commit& writes) {
    if (!collection_) open();
    if (!collection_) return;
    attempt([&] {
      Model next = *acknowledged;
      commit_to(next, writes);
      in_doubt.emplace_back(next);
      commit_to(*collection_, writes);
      acknowledged = next;
      in_doubt.clear();
    });
  }

  void optimize(bool interrupted) {
    interrupt_fold_ = interrupted;
    if (collection_) attempt([&] { collection_->optimize(); });
    interrupt_fold_ = false;
  }

  Random random_;
  bool interrupt_fold_ = false;
  std::optional<Collection> collection_;
};

template <class Check>
void after_each_power_cut(const Disk& disk, Random& random, const Check& check) {
  for (const Survivors survivors : {Survivors::kNone, Survivors::kNames, Survivors::kLastName, Survivors::kRandom}) {
    check(disk->after_power_cut(survivors, random));
  }
}

// Throws unless a writer recovers to `found` whenever the power goes meanwhile, and can then go on writing.
void check_recovery(const Disk& disk, const Found& found, Random& random) {
  std::string problem;
  disk->before_call = [&](Call call, const std::string& name) {
    try {
      if (found && changes_disk(call) && read_from(disk->after_power_cut(Survivors::kRandom, random)) != found) {
        problem = "a power cut in recovery changed the rows, at " + name;
      }
    } catch (const Error& error) {
      problem = error.what();
    }
    return Outcome::kWorks;
  };
  Collection writer = create_or_open(disk);
  disk->before_call = nullptr;
  if (!problem.empty()) throw Error(problem);
  Model model = found.value_or(Model{});
  if (contents_of(writer) != model) throw Error("the writer and a reader recovered different rows");
  const Manifest manifest = read_manifest(*disk->open_directory("here")).manifest;
  if (disk->files().size() > 3 + manifest.files().size()) throw Error("recovery left files behind");

  const Commit commit{kWorkload.random_upsert(random, 1)};
  commit_to(writer, commit);
  commit_to(model, commit);
  if (read_from(disk->after_power_cut(Survivors::kNone, random)) != model)
    throw Error("a write after recovery is lost");
}

// Throws unless all is well after any crash at this moment.
void check_crashes(const Story& story, Random& random) {
  const auto require_allowed = [&](const Found& found) {
    if (!story.allows(found)) throw Error("the rows are neither those acknowledged nor those of the write under way");
    return found;
  };
  after_each_power_cut(story.disk, random, [&](const Disk& disk) { require_allowed(read_from(disk)); });
  const Disk torn = story.disk->after_power_cut(Survivors::kRandom, random);
  check_recovery(torn, require_allowed(read_from(torn)), random);

  // Whatever a reader or a new writer has shown after a kill, a later power cut must not take back.
  for (const bool writes : {false, true}) {
    const Disk killed = story.disk->after_kill();
    const Found shown = writes ? contents_of(create_or_open(killed)) : read_from(killed);
    if (story.acknowledged) require_allowed(shown);
    if (shown && (writes || story.acknowledged) &&
        read_from(killed->after_power_cut(Survivors::kNone, random)) != shown) {
      throw Error("a power cut took back what was shown after a kill");
    }
  }
}

struct CrashReport {
  std::string problem;  // the first, if any
  std::vector<std::string> syncs;
};

// With `skipped_sync`, the story runs as if that one of its syncs had been taken out of the program.
CrashReport crash_everywhere(std::uint64_t seed, std::optional<std::size_t> skipped_sync = {}) {
  Story story(seed);
  Random random(seed);
  CrashReport report;
  story.before_call = [&](Call call, const std::string& name) {
    if (changes_disk(call) && report.problem.empty() && (!skipped_sync || report.syncs.size() > *skipped_sync)) {
      try {
        check_crashes(story, random);
      } catch (const Error& error) {
        report.problem = "after " + std::to_string(report.syncs.size()) + " syncs, at " + name + ": " + error.what();
      }
    }
    if (call != Call::kSync && call != Call::kSyncNames) return Outcome::kWorks;
    report.syncs.push_back(name);
    return report.syncs.size() - 1 == skipped_sync ? Outcome::kSkipped : Outcome::kWorks;
  };
  story.run();
  return report;
}

TEST(PowerCut, AtAnyFileOperationKeepsEveryAcknowledgedWriteWhole) {
  for (std::uint64_t seed = 0; seed < effort(); ++seed) {
    const CrashReport report = crash_everywhere(seed);
    EXPECT_EQ(report.problem, "") << "seed " << seed;
    EXPECT_EQ(std::ranges::count_if(report.syncs, [](const std::string& name) { return name.ends_with(".index"); }), 3);
  }
}

TEST(PowerCut, IsNoticedWhenAnyNeededSyncIsRemoved) {
  const std::vector<std::string> syncs = crash_everywhere(0, SIZE_MAX).syncs;
  ASSERT_GT(syncs.size(), 20U);
  bool closed = false;
  for (std::size_t at = 0; at < syncs.size(); ++at) {
    // Closing syncs the head only so that damage shows, and after a clean close there is nothing for opening to sync.
    const bool reopens = std::exchange(closed, syncs[at] == "head" && at > 1);
    if (closed || reopens) continue;
    EXPECT_NE(crash_everywhere(0, at).problem, "") << "sync " << at << ", of " << syncs[at];
  }
}

// Returns whether the story made that many calls of the kind.
bool run_with_failure(std::uint64_t seed, Call kind, std::size_t nth, bool for_good) {
  Story story(seed);
  Random random(seed);
  std::size_t calls = 0;
  story.before_call = [&](Call call, const std::string&) {
    if (call != kind) return Outcome::kWorks;
    ++calls;
    return calls == nth || (for_good && calls > nth) ? Outcome::kFails : Outcome::kWorks;
  };
  const auto check = [&] {
    // A disk that fails once lets the store undo the step. A creation that is refused may leave an empty collection.
    if (!for_good && story.acknowledged) story.in_doubt.clear();
    EXPECT_TRUE(story.allows(read_from(story.disk->after_kill())));
    after_each_power_cut(story.disk, random, [&](const Disk& disk) { EXPECT_TRUE(story.allows(read_from(disk))); });
  };
  story.after_failure = check;
  story.run();
  check();
  return calls >= nth;
}

TEST(FailingDisk, RaisesAndKeepsTheOldDataWhicheverCallFails) {
  for (std::uint64_t seed = 0; seed < (effort() + 3) / 4; ++seed) {
    for (auto kind = Call::kOpen; kind <= Call::kSyncNames; kind = static_cast<Call>(static_cast<int>(kind) + 1)) {
      for (const bool for_good : {false, true}) {
        std::size_t nth = 0;
        Random random(static_cast<std::uint64_t>(kind) * 2 + (for_good ? 1 : 0));
        for (bool reached = true; reached && !HasFailure(); nth += effort() == 1 && reached ? random.below(5) : 0) {
          SCOPED_TRACE(::testing::Message() << "seed " << seed << ", call " << ++nth << " of kind "
                                            << static_cast<int>(kind) << (for_good ? ", for good" : ", once"));
          reached = run_with_failure(seed, kind, nth, for_good);
        }
        ASSERT_GT(nth, 1U) << "the story makes no call of kind " << static_cast<int>(kind);
      }
    }
  }
}

TEST(FailingDisk, TakesWritesAgainOnceItIsMended) {
  const Disk disk = std::make_shared<SimulatedDisk>();
  Collection collection = create_or_open(disk);
  const Collection reader = open_collection(on(disk), "here", {.read_only = true});
  Random random(1);
  Model model;
  for (const std::size_t rows : {std::size_t{3}, kLargeRows, std::size_t{3}, kLargeRows}) {
    // From the commit's own sync on, nothing works, not even undoing it.
    bool broken = false;
    bool renamed = false;
    disk->before_call = [&](Call call, const std::string&) {
      renamed = renamed || call == Call::kRename;
      broken = broken || (rows == kLargeRows ? renamed && call == Call::kSyncNames : call == Call::kSync);
      return broken ? Outcome::kFails : Outcome::kWorks;
    };
    EXPECT_THROW(commit_to(collection, {Workload{.ids = 1000}.random_upsert(random, rows)}), StorageError);
    disk->before_call = nullptr;
    EXPECT_EQ(contents_of(collection), model);
    EXPECT_EQ(contents_of(reader), model);
    const Commit commit{kWorkload.random_upsert(random, 1)};
    commit_to(collection, commit);
    commit_to(model, commit);
    after_each_power_cut(disk, random, [&](const Disk& cut) { EXPECT_EQ(read_from(cut), model); });
  }
}

TEST(Commit, IsHiddenFromReadersUntilItsSync) {
  const Disk disk = std::make_shared<SimulatedDisk>();
  Collection writer = create_or_open(disk);
  const Collection reader = open_collection(on(disk), "here", {.read_only = true});
  std::size_t looks = 0;
  disk->before_call = [&](Call call, const std::string&) {
    if (call == Call::kSync) {
      EXPECT_EQ(reader.count(), 0U);
      EXPECT_EQ(read_from(disk), Model{});
      ++looks;
    }
    return Outcome::kWorks;
  };
  Random random(1);
  commit_to(writer, {kWorkload.random_upsert(random, 1)});
  disk->before_call = nullptr;
  EXPECT_EQ(looks, 1U);
  EXPECT_EQ(reader.count(), 1U);
}

TEST(FileCalls, AreOneSyncForAnUpsertAndNoneForASearch) {
  const Disk disk = std::make_shared<SimulatedDisk>();
  Collection writer = create_or_open(disk);
  Random random(1);
  commit_to(writer, {kWorkload.random_upsert(random, kLargeRows)});
  const Collection reader = open_collection(on(disk), "here", {.read_only = true});
  std::vector<Call> calls;
  disk->before_call = [&](Call call, const std::string&) {
    calls.push_back(call);
    return Outcome::kWorks;
  };
  const std::vector<float> query = random_vectors(random, 1);
  EXPECT_EQ(writer.search(query).ids, reader.search(query).ids);
  EXPECT_EQ(calls, std::vector<Call>{});
  commit_to(writer, {kWorkload.random_upsert(random, 1)});
  disk->before_call = nullptr;
  EXPECT_EQ(calls, (std::vector{Call::kWrite, Call::kSync, Call::kFind, Call::kFind, Call::kWrite}));
}

}  // namespace
}  // namespace favor::testing
