// Writes from several threads that share a sync. Only the thread that holds the write lock touches the simulated disk.
#include <gtest/gtest.h>

#include <atomic>
#include <future>
#include <latch>
#include <numeric>

#include "engine/fixtures.h"
#include "engine/simulated_disk.h"

namespace favor::testing {
namespace {

using Numbers = std::vector<std::int64_t>;
using Job = std::function<void(const Progress&)>;

constexpr std::int64_t kRows = 8;
// The scheduler may split the writes into several groups, which is right too but proves less.
constexpr int kAttempts = 50;

Attributes adding(std::int64_t amount) { return {{"n", {amount}, {}, {}, {true}}}; }

Numbers counts_in(const Collection& collection) {
  const Rows rows = collection.get(id_range(0, kRows));
  Numbers counts;
  for (const Value& value : rows.attributes.at(0).values) counts.push_back(*value.get_if<std::int64_t>());
  return counts;
}

Collection reader_of(const std::shared_ptr<SimulatedDisk>& disk) {
  return open_collection({disk}, "here", {.read_only = true, .threads = 1});
}

bool is_log_sync(Call call, const std::string& name) { return call == Call::kSync && name.ends_with(".log"); }

struct Counters {
  explicit Counters(const FoldPolicy& policy = {.background = false})
      : collection(create_collection({disk, policy}, "here", std::nullopt, kModelOptions)) {
    collection.upsert_fields(id_range(0, kRows), {}, {{"n", List(kRows, 0)}});
  }
  Counters(const Counters&) = delete;
  Counters& operator=(const Counters&) = delete;
  ~Counters() { disk->before_call = nullptr; }

  Job add(std::int64_t id, std::int64_t amount) {
    return
        [=, this](const Progress& report) { collection.update(Numbers{id}, adding(amount), Missing::kError, report); };
  }

  // Holds another commit in its sync until all the writes wait. Returns what each threw, or "".
  std::vector<std::string> together(const std::vector<Job>& writes, Outcome next_sync = Outcome::kWorks) {
    std::latch waiting(std::ssize(writes));
    std::vector<std::future<std::string>> threads;
    const auto run = [&](const Job& write) -> std::string {
      bool reported = false;
      try {
        write([&](std::string_view, std::size_t, std::size_t) {
          if (!std::exchange(reported, true)) waiting.count_down();
        });
      } catch (const std::exception& error) {
        return error.what();
      }
      return "";
    };
    disk->before_call = [&](Call call, const std::string& name) {
      if (!is_log_sync(call, name)) return Outcome::kWorks;
      if (!threads.empty()) return syncs++ == 0 ? next_sync : Outcome::kWorks;
      for (const Job& write : writes) threads.push_back(std::async(std::launch::async, run, write));
      waiting.wait();
      std::this_thread::sleep_for(std::chrono::milliseconds(2));  // for them to return from their reports
      return Outcome::kWorks;
    };
    collection.set_metadata("held", "up");
    std::vector<std::string> errors;
    errors.reserve(threads.size());
    for (std::future<std::string>& thread : threads) errors.push_back(thread.get());
    disk->before_call = nullptr;
    return errors;
  }

  [[nodiscard]] Numbers durable() const {
    Random random(0);
    return counts_in(reader_of(disk->after_power_cut(Survivors::kNone, random)));
  }

  const std::shared_ptr<SimulatedDisk> disk = std::make_shared<SimulatedDisk>();
  Collection collection;
  int syncs = 0;  // of the log, after the one that was held
};

TEST(GroupCommit, RefusedWritesLeaveTheOthersTheirOneSync) {
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    Counters counters;
    const Job half_refused = [&](const Progress& report) {
      Batch batch = counters.collection.batch();
      batch.update(Numbers{2}, {{"n", {5}}, {"new", {1}}});
      batch.update(Numbers{2}, adding(INT64_MAX));
      batch.commit(report);
    };
    std::atomic<std::size_t> swapped = 0;
    const Job swap = [&](const Progress& report) {
      swapped += counters.collection.update_where(Numbers{3}, Filter::parse("n = 0"), adding(1), {}, {}, report);
    };
    const std::vector<std::string> errors = counters.together(
        {counters.add(0, 1), counters.add(99, 1), counters.add(0, 2), half_refused, swap, swap, counters.add(1, 4)});
    const std::vector<std::string> expected{"", "cannot update row 0: there is no id 99",
                                            "", "column 'n', id 2: adding 9223372036854775807 to 5 overflows int64",
                                            "", "",
                                            ""};
    ASSERT_EQ(errors, expected);
    ASSERT_EQ(swapped, 1U);
    ASSERT_EQ(counts_in(counters.collection), Numbers({3, 4, 0, 1, 0, 0, 0, 0}));
    ASSERT_EQ(counters.durable(), counts_in(counters.collection));
    ASSERT_EQ(counters.collection.schema().size(), 1U);
    if (counters.syncs == 1) return;
  }
  FAIL() << "the writes never shared a sync";
}

TEST(GroupCommit, AFailedSyncFailsEveryWrite) {
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    Counters counters;
    // The second of these changes nothing, but only because of the first.
    const Job swap = [&](const Progress& report) {
      counters.collection.update_where(Numbers{3}, Filter::parse("n = 0"), adding(1), {}, {}, report);
    };
    const std::vector<std::string> errors =
        counters.together({counters.add(0, 1), counters.add(1, 1), counters.add(2, 1), swap, swap}, Outcome::kFails);
    Numbers expected(kRows);
    for (std::size_t at = 0; at < errors.size(); ++at) {
      if (errors[at].empty()) expected[std::min<std::size_t>(at, 3)] = 1;
      ASSERT_TRUE(errors[at].empty() || errors[at].starts_with("the simulated disk failed")) << errors[at];
    }
    ASSERT_EQ(counts_in(counters.collection), expected);
    ASSERT_EQ(counts_in(reader_of(counters.disk->after_kill())), expected);
    counters.add(7, ++expected[7])({});
    ASSERT_EQ(counters.durable(), expected);
    if (std::ranges::count(errors, "") == 0) return;
  }
  FAIL() << "the writes never failed together";
}

TEST(GroupCommit, ALargeWriteAndAGroupThatNeedsAFoldAreCommittedAlone) {
  for (const std::size_t tail_bytes : {std::size_t{1} << 30U, std::size_t{50000}}) {
    Counters counters({.background = false, .tail_bytes = tail_bytes});
    const Job many = [&](const Progress& report) {
      counters.collection.upsert_fields(id_range(100, 300), {}, {}, report);
    };
    const Job long_text = [&](const Progress& report) {
      counters.collection.upsert_fields(Numbers{50}, {}, {{"text", {std::string(50000, 'x')}}}, report);
    };
    EXPECT_EQ(counters.together({counters.add(0, 1), many, long_text, counters.add(0, 1)}),
              std::vector<std::string>(4));
    EXPECT_GE(counters.syncs, 2);
    EXPECT_EQ(counters.durable()[0], 2);
    EXPECT_EQ(reader_of(counters.disk->after_kill()).count(), kRows + 301U);
  }
}

TEST(GroupCommit, AWriteThatIsStoppedWhileItWaitsChangesNothing) {
  Counters counters;
  const auto after_report = [&](const std::function<void()>& then) -> Job {
    return [&, then](const Progress& report) {
      counters.add(1, 1)([&](std::string_view stage, std::size_t done, std::size_t total) {
        report(stage, done, total);
        then();
      });
    };
  };
  const std::vector<std::string> errors =
      counters.together({after_report([] { throw Error("stopped"); }), after_report([&] { counters.add(2, 1)({}); }),
                         counters.add(0, 1)});
  EXPECT_EQ(errors, (std::vector<std::string>{
                        "stopped", "a progress callback cannot change or close the collection that calls it", ""}));
  EXPECT_EQ(counters.durable(), Numbers({1, 0, 0, 0, 0, 0, 0, 0}));
}

// Each thread adds 1 to its own row and takes 1 from the last, in one batch.
TEST(GroupCommit, APowerCutKeepsAllThatWasAcknowledgedOrSeenAndNoPartOfAWrite) {
  constexpr std::int64_t kThreads = kRows - 1;
  const auto rounds = static_cast<std::int64_t>(effort() > 1 ? 100 : 15);
  Counters counters;
  const Collection reader = reader_of(counters.disk);
  std::array<std::atomic<std::int64_t>, kThreads> acknowledged{};
  Random random(1);
  counters.disk->before_call = [&](Call call, const std::string& name) {
    counters.syncs += is_log_sync(call, name) ? 1 : 0;
    if (call != Call::kWrite && call != Call::kSync) return Outcome::kWorks;
    const Numbers least(acknowledged.begin(), acknowledged.end());
    const Numbers seen = counts_in(counters.collection);
    EXPECT_EQ(counts_in(reader), seen);
    for (const Survivors survivors : {Survivors::kNone, Survivors::kRandom}) {
      const Numbers found = counts_in(reader_of(counters.disk->after_power_cut(survivors, random)));
      EXPECT_EQ(std::accumulate(found.begin(), found.end(), std::int64_t{0}), 0);
      for (std::int64_t id = 0; id < kThreads; ++id) {
        EXPECT_GE(found[id], std::max(least[id], seen[id]));
        EXPECT_LE(found[id], acknowledged[id] + 1);
      }
    }
    return Outcome::kWorks;
  };
  std::vector<std::thread> threads;
  threads.reserve(kThreads);
  for (std::int64_t id = 0; id < kThreads; ++id) {
    threads.emplace_back([&, id] {
      for (; acknowledged[id] < rounds; ++acknowledged[id]) {
        Batch batch = counters.collection.batch();
        batch.update(Numbers{id}, adding(1));
        batch.update(Numbers{kThreads}, adding(-1));
        batch.commit();
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  Numbers expected(kThreads, rounds);
  expected.push_back(-kThreads * rounds);
  EXPECT_EQ(counters.durable(), expected);
  EXPECT_LT(counters.syncs, kThreads * rounds);
}

using GroupCommitOnDisk = OnDisk;

// Each thread has ids of its own, so the order between threads does not matter to the map.
TEST_F(GroupCommitOnDisk, RandomWritesBesideFoldsLeaveWhatAMapHolds) {
  constexpr std::size_t kThreads = 6;
  Collection collection = create_collection(eager_folds(), path, kDim, kModelOptions);
  collection.add_field(kExtraField);
  const auto write_own = [&](std::size_t thread) {
    Random random(thread);
    Model model;
    for (std::size_t turn = 0; turn < 40 * effort(); ++turn) {
      Commit commit = Workload{.ids = 30, .most_rows = 6, .extra = true}.random_commit(random);
      std::erase_if(commit, [](const auto& write) { return !write.ids; });
      for (auto& write : commit) {
        for (std::int64_t& id : std::get<Numbers>(*write.ids)) id += static_cast<std::int64_t>(100 * thread);
      }
      EXPECT_EQ(commit_to(collection, commit), commit_to(model, commit));
    }
    return model;
  };
  std::vector<std::future<Model>> threads;
  threads.reserve(kThreads);
  for (std::size_t at = 0; at < kThreads; ++at) threads.push_back(std::async(std::launch::async, write_own, at));
  Model all;
  for (std::future<Model>& thread : threads) all.rows.merge(thread.get().rows);
  EXPECT_EQ(contents_of(collection), all);
  collection.close();
  EXPECT_EQ(contents_of(Collection::open(path)), all);
}

}  // namespace
}  // namespace favor::testing
