// Loading more rows than memory holds.
#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <string>
#include <thread>

#include "engine/fixtures.h"
#include "engine/fold/load_meter.h"
#include "storage/scratch.h"

namespace favor::testing {
namespace {

using namespace std::chrono_literals;
using Loading = OnDisk;

std::size_t spilled_bytes() {
  std::ifstream maps("/proc/self/maps");
  std::size_t bytes = 0;
  for (std::string line; std::getline(maps, line);) {
    if (line.find(".spool") == std::string::npos) continue;
    bytes += std::stoull(line.substr(line.find('-') + 1), nullptr, 16) - std::stoull(line, nullptr, 16);
  }
  return bytes;
}

TEST_F(Loading, ASpilledArrayKeepsItsValuesAndLeavesNoFile) {
  const std::shared_ptr<Directory> directory = system_files()->make_directory(path);
  {
    const Buffer<std::uint64_t> buffer(5 * kHugePage / sizeof(std::uint64_t) + 3);
    {
      const Spill spill = spill_into(*directory);
      for (std::size_t begin = 0, end = 0; begin < buffer.size(); begin = end) {
        end = std::min(buffer.size(), begin + 200'001);
        for (std::size_t at = begin; at < end; ++at) buffer[at] = mix(at);
        spill.finished(buffer, begin, end);
      }
    }
    EXPECT_GE(spilled_bytes(), 4 * kHugePage);
    for (std::size_t at = 0; at < buffer.size(); ++at) ASSERT_EQ(buffer[at], mix(at)) << at;
    EXPECT_TRUE(directory->list().empty());
  }
  EXPECT_EQ(spilled_bytes(), 0U);
}

TEST_F(Loading, FoldsThatSpillTheirCodesGiveTheSameAnswers) {
  constexpr std::size_t kWideDim = 4096;
  constexpr std::size_t kRows = 2200;  // whose codes cover a huge page, wherever they start
  Random random(1);
  const std::vector<float> vectors = random_vectors(random, kRows, kWideDim);
  const std::span<const float> queries = std::span(vectors).first(5 * kWideDim);
  std::vector<std::vector<Hits>> answers;
  for (const std::size_t tail_bytes : {std::size_t{1} << 30U, std::size_t{1}}) {
    std::filesystem::remove_all(path);
    const FoldPolicy policy{.background = false, .tail_bytes = tail_bytes};
    Collection collection = create_collection({.policy = policy}, path, kWideDim, {.graph = false});
    collection.upsert(id_range(0, kRows), vectors);
    collection.optimize();
    answers.push_back(collection.search_batch(queries, {}, {.route = Route::kCells}));
    EXPECT_EQ(spilled_bytes(), 0U);
  }
  for (std::size_t query = 0; query < answers[0].size(); ++query) {
    EXPECT_EQ(answers[0][query].ids, answers[1][query].ids);
    EXPECT_EQ(answers[0][query].stats.float_distances, answers[1][query].stats.float_distances);
  }
}

TEST_F(Loading, ASpilledTableKeepsItsValues) {
  constexpr std::size_t kRows = 5000;
  Attributes attributes{{"text", {}}};
  for (std::size_t row = 0; row < kRows; ++row) {
    attributes[0].values.emplace_back(std::to_string(mix(row)) + std::string(1000, 'x'));
  }
  const std::vector<std::int64_t> ids = id_range(0, kRows);
  Schema schema;
  schema.admit_ids(ids);
  schema.add("text", Type::kString);
  const std::vector<RowId> order = Random(1).permutation(kRows);
  Work work(2);
  work.set_spill(spill_into(*system_files()->make_directory(path)));
  const Table table = Table::build(schema, ids, attributes, order, work);
  EXPECT_GE(spilled_bytes(), kHugePage);
  for (RowId row = 0; row < kRows; ++row) {
    ASSERT_TRUE(table.value(*schema.find("text"), row) == attributes[0].values[order[row]]) << row;
  }
}

constexpr std::size_t kStep = 250;

Collection with_base_of_four_steps(std::chrono::milliseconds load_window) {
  const FoldPolicy policy{.grace = 1ms, .load_rows = kStep, .load_window = load_window, .least_pending_rows = 1};
  Collection collection = create_collection({.policy = policy}, {}, kDim, {.graph = false});
  Random random(1);
  collection.upsert(id_range(0, 4 * kStep), random_vectors(random, 4 * kStep));
  collection.optimize();
  return collection;
}

void add_step(Collection& collection) {
  Random random(collection.count());
  collection.upsert(id_range(static_cast<std::int64_t>(collection.count()), kStep), random_vectors(random, kStep));
}

TEST_F(Loading, PutsTheRebuildOffUntilTheRowsHaveGrownFiveTimes) {
  Collection collection = with_base_of_four_steps(1h);
  for (int step = 0; step < 15; ++step) {
    add_step(collection);
    std::this_thread::sleep_for(10ms);
    EXPECT_EQ(collection.info().indexed_rows, 4 * kStep);
  }
  add_step(collection);
  wait_for_folds(collection);
  EXPECT_EQ(collection.info().indexed_rows, 20 * kStep);
}

TEST(LoadMeter, SeesNoLoadInOneCommitAndIsDrawnOutOnlyBySlowCommitsOfRows) {
  LoadMeter meter(100, 200ms);
  meter.committed(1000);
  EXPECT_FALSE(meter.loading());
  meter.committed(100);
  {
    const LoadMeter::Hold hold(meter);
    std::this_thread::sleep_for(210ms);
    EXPECT_TRUE(meter.loading());
  }
  EXPECT_TRUE(meter.loading());
  {
    const LoadMeter::Hold of_an_update(meter, 0);
    std::this_thread::sleep_for(210ms);
    EXPECT_FALSE(meter.loading());
  }
  EXPECT_FALSE(meter.loading());
}

TEST_F(Loading, IsFollowedByTheRebuildThatItPutOff) {
  Collection collection = with_base_of_four_steps(100ms);
  add_step(collection);
  add_step(collection);
  wait_for_folds(collection);
  EXPECT_EQ(collection.info().indexed_rows, 6 * kStep);
}

}  // namespace
}  // namespace favor::testing
