// What a writer is told when the disk is full, and when a fold that nobody waits for fails.
#include <cerrno>
#include <functional>

#include "engine/fixtures.h"
#include "engine/simulated_disk.h"

namespace favor::testing {
namespace {

// The bytes that the error of `call` asks for.
double room_asked(const std::function<void()>& call) {
  try {
    call();
  } catch (const StorageError& error) {
    EXPECT_EQ(error.error_number(), ENOSPC);
    const std::string message = error.what();
    const std::string_view lead = "needs about ";
    const std::size_t at = message.find(lead);
    if (at != std::string::npos && message.ends_with("B of free space")) {
      return std::stod(message.substr(at + lead.size())) * (message.find(" kB ") != std::string::npos ? 1e3 : 1e6);
    }
    ADD_FAILURE() << message;
    return 0;
  }
  ADD_FAILURE() << "nothing was thrown";
  return 0;
}

class FullDisk : public ::testing::TestWithParam<std::size_t> {
 protected:
  // With a text of `letters` each.
  template <class Target>
  void add(Target& target, std::int64_t first, std::size_t rows, std::size_t letters) {
    Attribute text{"text", {}};
    for (const std::int64_t id : id_range(first, rows))
      text.values.emplace_back(std::string(letters, 'x') + std::to_string(id));
    target.upsert(id_range(first, rows), random_vectors(random, rows, GetParam()), {text});
  }

  // The call must fail on a full disk, and ask for about what it takes on one with room.
  void expect_true_figure(const std::function<void()>& call) {
    const std::uint64_t before = disk->used();
    const std::size_t rows = collection.count();
    disk->capacity = before;
    const double asked = room_asked(call);
    EXPECT_EQ(disk->used(), before);
    EXPECT_EQ(collection.count(), rows);

    disk->capacity.reset();
    std::uint64_t peak = before;
    disk->before_call = [&](Call, const std::string&) {
      peak = std::max(peak, disk->used());
      return Outcome::kWorks;
    };
    call();
    disk->before_call = nullptr;
    const auto taken = static_cast<double>(peak - before);
    constexpr double kBlock = 5000;
    EXPECT_GE(asked, 0.8 * taken);
    EXPECT_LE(asked, 1.3 * taken + kBlock);
  }

  Random random{1};
  const std::shared_ptr<SimulatedDisk> disk = std::make_shared<SimulatedDisk>();
  Collection collection = create_collection({disk, {.background = false, .large_commit_bytes = 4 << 20}}, "here",
                                            GetParam(), {.ef_construction = 32, .threads = 1});
};

TEST_P(FullDisk, CommitsAndFoldsSayHowMuchRoomTheyNeed) {
  expect_true_figure([&] { add(collection, 0, 1500, 10); });
  expect_true_figure([&] { collection.optimize(); });
  expect_true_figure([&] { collection.remove(id_range(0, 1)); });
  expect_true_figure([&] { collection.remove(id_range(0, 800)); });
  expect_true_figure([&] { collection.optimize(); });
  add(collection, 2000, 200, 5000);
  expect_true_figure([&] { collection.optimize(); });
  expect_true_figure([&] { add(collection, 3000, 500, 10000); });  // folded at once
}

TEST_P(FullDisk, ABatchThatCannotBeSpooledSaysSoToo) {
  Batch batch = collection.batch();
  disk->capacity = disk->used();
  EXPECT_GE(room_asked([&] { add(batch, 0, 5'000'000 / (4 * GetParam()), 0); }), 2 * 5e6);
}

INSTANTIATE_TEST_SUITE_P(Dimensions, FullDisk, ::testing::Values(8, 200));

class FailingFold : public OnDisk {
 protected:
  // Folders under the names of the next bases let commits through, and no fold.
  void block_folds(bool blocked) {
    for (int generation = 2; generation <= 9; ++generation) {
      const std::filesystem::path base = path / ("0000000" + std::to_string(generation) + "-1.columns");
      blocked ? std::filesystem::create_directory(base) : std::filesystem::remove(base);
    }
  }

  Collection with_a_fold_due(bool background) {
    Environment environment = eager_folds();
    environment.policy.background = background;
    Collection collection = create_collection(environment, path, kDim, kModelOptions);
    block_folds(true);
    Random random(1);
    collection.upsert(id_range(0, 50), random_vectors(random, 50));
    return collection;
  }
};

TEST_F(FailingFold, ShowsInInfoUntilOneSucceeds) {
  Collection collection = with_a_fold_due(true);
  wait_for_folds(collection);
  EXPECT_NE(collection.info().fold_error.value_or("").find(".columns: Is a directory"), std::string::npos);
  block_folds(false);
  while (collection.info().pending_rows > 0) std::this_thread::sleep_for(std::chrono::milliseconds(10));
  EXPECT_EQ(collection.info().fold_error, std::nullopt);
  EXPECT_EQ(collection.close(), std::nullopt);
}

TEST_F(FailingFold, IsReturnedByTheFirstCloseAndLosesNothing) {
  for (const bool background : {true, false}) {
    std::filesystem::remove_all(path);
    Collection collection = with_a_fold_due(background);
    wait_for_folds(collection);
    EXPECT_NE(collection.close().value_or("").find(".columns: Is a directory"), std::string::npos);
    EXPECT_EQ(collection.close(), std::nullopt);
    EXPECT_EQ(Collection::open(path).count(), 50U);
  }
}

TEST_F(FailingFold, IsForgottenIfCloseCanFold) {
  Collection collection = with_a_fold_due(true);
  wait_for_folds(collection);
  block_folds(false);
  EXPECT_EQ(collection.close(), std::nullopt);
  EXPECT_EQ(Collection::open(path).info().indexed_rows, 50U);
}

}  // namespace
}  // namespace favor::testing
