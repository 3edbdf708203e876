// Random writes, folds and reopenings against a plain map, and the same beside other threads.
#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <set>

#include "engine/fixtures.h"

namespace favor::testing {
namespace {

using RandomOperations = OnDisk;
using Threads = OnDisk;

bool has_n_below(const ModelRow& row, std::int64_t limit) {
  const auto n = row.attributes.find("n");
  return n != row.attributes.end() && *n->second.get_if<std::int64_t>() < limit;
}

double distance_between(std::span<const float> left, std::span<const float> right) {
  double squares = 0;
  for (std::size_t at = 0; at < left.size(); ++at) squares += std::pow(left[at] - right[at], 2);
  return std::sqrt(squares);
}

void check_scan(const Collection& collection, const Filter& where, const Model& matching, const Id& after) {
  std::vector<Id> scanned;
  Scan scan = collection.scan(where, {.after = after, .batch_size = 7});
  while (const std::optional<Rows> rows = scan.next()) {
    for (std::size_t at = 0; at < size_of(span_of(rows->ids)); ++at) scanned.push_back(id_in(rows->ids, at));
  }
  std::vector<Id> expected;
  for (auto row = matching.rows.upper_bound(after); row != matching.rows.end(); ++row) expected.push_back(row->first);
  EXPECT_EQ(scanned, expected);
}

// `matching` has that field's vectors in place of its own.
void check_searches(const Collection& collection, const std::string& field, const Filter& where, const Model& matching,
                    Random& random) {
  const std::vector<float> query = random_vectors(random, 1, collection.field(field).dense.dim);
  const std::size_t k = 1 + random.below(20);
  std::vector<double> nearest;
  nearest.reserve(matching.rows.size());
  for (const auto& [id, row] : matching.rows) nearest.push_back(distance_between(query, row.vector));
  std::ranges::sort(nearest);
  for (const Route route : {Route::kAuto, Route::kGraph, Route::kCells, Route::kExact, Route::kPaper}) {
    const Hits hits = collection.search(query, where, {.k = k, .route = route, .field = field});
    ASSERT_EQ(hits.distances.size(), std::min(k, nearest.size())) << name_of(route);
    EXPECT_TRUE(std::ranges::is_sorted(hits.distances));
    std::set<Id> distinct;
    for (std::size_t at = 0; at < hits.distances.size(); ++at) {
      const auto row = matching.rows.find(id_in(hits.ids, at));
      ASSERT_TRUE(row != matching.rows.end() && distinct.insert(row->first).second) << name_of(route);
      EXPECT_NEAR(hits.distances[at],
                  route == Route::kExact ? nearest[at] : distance_between(query, row->second.vector),
                  1e-5 * std::max(1.0F, hits.distances[at]));
    }
  }
}

void check_reads(const Collection& collection, const Model& model, const Workload& workload, Random& random) {
  ASSERT_EQ(contents_of(collection), model);
  const Ids ids = workload.random_ids(random, 5);
  Model got;
  add_rows(got, collection.get(span_of(ids), {.all = true}, true, extra_of(collection)));
  for (std::size_t at = 0; at < 5; ++at) {
    const Id id = id_in(ids, at);
    ASSERT_EQ(collection.contains(id), model.rows.contains(id));
    EXPECT_TRUE(model.rows.contains(id) ? got.rows.at(id) == model.rows.at(id) : !got.rows.contains(id));
  }
  const auto limit = static_cast<std::int64_t>(random.below(9));
  const Filter where = Filter::parse("n < :limit", {{"limit", limit}});
  Model matching = model;
  std::erase_if(matching.rows, [&](const auto& row) { return !has_n_below(row.second, limit); });
  EXPECT_EQ(collection.count(where), matching.rows.size());
  check_scan(collection, where, matching, id_in(ids, 0));
  check_searches(collection, "", where, matching, random);
  if (!workload.extra) return;
  std::erase_if(matching.rows, [](const auto& row) { return row.second.extra.empty(); });
  for (auto& [id, row] : matching.rows) row.vector = row.extra;
  check_searches(collection, kExtraField.name, where, matching, random);
}

void run_random_operations(const std::optional<std::filesystem::path>& path, const Workload& workload,
                           std::uint64_t seed) {
  Random random(seed);
  Environment environment = eager_folds();
  environment.policy.background = seed % 3 != 0;  // without, the tail grows and merges
  if (seed % 2 == 1) {                            // flushes, in tiers
    environment.policy.least_pending_rows = 4 * workload.ids / 5;
    environment.policy.least_waste_rows = 3 * workload.ids / 5;
    environment.policy.tail_bytes = 30 * workload.most_rows + 1000;
  }
  Collection collection = create_collection(environment, path, kDim, kModelOptions);
  if (workload.extra) collection.add_field(kExtraField.name, kExtraField.dense);
  const Collection reader = path ? Collection::open(*path, {.read_only = true}) : collection;
  Model model;
  std::pair<Collection, Model> earlier{collection.snapshot(), model};
  for (int step = 0; step < 100 && !::testing::Test::HasFailure(); ++step) {
    SCOPED_TRACE(::testing::Message() << "seed " << seed << ", step " << step);
    const Commit commit = workload.random_commit(random);
    ASSERT_EQ(commit_to(collection, commit), commit_to(model, commit));
    const std::size_t choice = random.below(40);
    if (choice == 0) collection.optimize();
    if (path && (choice == 1 || choice == 2)) {
      if (choice == 1) collection.close();
      collection = reader;  // drops the handle, whether or not a fold is under way
      collection = open_collection(environment, *path);
    }
    if (choice == 3 && std::ranges::count(collection.schema(), "tag", &ColumnInfo::name) != 0) {
      collection.drop_column("tag");
      for (auto& [id, row] : model.rows) row.attributes.erase("tag");
    }
    if (choice == 5 && workload.extra) {
      collection.drop_field(kExtraField.name);
      collection.add_field(kExtraField.name, kExtraField.dense);
      for (auto& [id, row] : model.rows) row.extra.clear();
    }
    if (choice == 4) {
      check_reads(earlier.first, earlier.second, workload, random);
      earlier = {collection.snapshot(), model};
    }
    if (random.below(3) == 0) check_reads(random.below(2) == 0 ? collection : reader, model, workload, random);
  }
  check_reads(collection, model, workload, random);
  collection.verify();
}

Workload workload_for(std::uint64_t seed) {
  return {.ids = seed % 4 < 2 ? 60U : 700U,
          .most_rows = seed % 4 < 2 ? 10U : 400U,
          .string_ids = seed % 2 == 1,
          .extra = seed % 4 != 0};
}

TEST_F(RandomOperations, InMemoryAgreeWithAPlainMap) {
  for (std::uint64_t seed = 0; seed < 4 * effort(); ++seed) run_random_operations({}, workload_for(seed), seed);
}

TEST_F(RandomOperations, OnDiskAgreeWithAPlainMapThroughFoldsAndReopening) {
  for (std::uint64_t seed = 0; seed < 4 * effort(); ++seed) {
    run_random_operations(root / std::to_string(seed), workload_for(seed), 100 + seed);
  }
}

// A document has 5 chunks or 3, and one batch takes it from the one to the other.
void rewrite_document(Collection& collection, std::int64_t document, std::int64_t round, Random& random) {
  const std::size_t chunks = round % 2 == 0 ? 5 : 3;
  Batch batch = collection.batch();
  batch.remove({}, Filter::parse("n = :n", {{"n", document}}));
  batch.upsert(id_range(1000000 * document + 5 * round, chunks), random_vectors(random, chunks),
               {{"n", std::vector<Value>(chunks, document)}});
  batch.commit();
}

void run_threads(Collection& writer, const Collection& reader) {
  constexpr std::int64_t kWriters = 2;
  constexpr std::size_t kFiller = 300;
  const auto rounds = static_cast<std::int64_t>(120 * std::min<std::size_t>(effort(), 5));
  Random setup(0);
  writer.add_column("tag", Type::kString);
  writer.add_field(kExtraField.name, kExtraField.dense);
  writer.upsert(id_range(0, kFiller), random_vectors(setup, kFiller));
  writer.update_fields(id_range(0, kFiller / 2),
                       {{kExtraField.name, std::vector<float>(kFiller / 2 * kExtraField.dense.dim)}});
  const Filter patched = Filter::parse("tag = 'a'");
  for (std::int64_t document = 1; document <= kWriters; ++document) rewrite_document(writer, document, 0, setup);

  std::atomic<std::int64_t> writing = kWriters;
  std::atomic<std::uint64_t> acknowledged = 0;
  std::vector<std::jthread> threads;
  for (std::int64_t document = 1; document <= kWriters; ++document) {
    threads.emplace_back([&, document] {
      Random random(static_cast<std::uint64_t>(document));
      for (std::int64_t round = 1; round <= rounds; ++round) {
        rewrite_document(writer, document, round, random);
        if (round % 50 == 0) writer.upsert(id_range(0, 1000), random_vectors(random, 1000));
        writer.update(id_range(round, 2), {{"tag", {"a", Value()}}});
        if (round % 70 == 0) writer.optimize();
        acknowledged = writer.info().version;
      }
      --writing;
    });
  }
  for (const Collection* handle : {static_cast<const Collection*>(&writer), &reader, &reader}) {
    threads.emplace_back([&, handle] {
      Random random(7);
      while (writing > 0) {
        const std::uint64_t least = acknowledged;
        EXPECT_GE(handle->info().version, least);
        const Filter where = Filter::parse("n = :n", {{"n", static_cast<std::int64_t>(1 + random.below(kWriters))}});
        for (const std::size_t seen :
             {handle->count(where), handle->search(random_vectors(random, 1), where).distances.size()}) {
          EXPECT_TRUE(seen == 5 || seen == 3) << seen;
        }
        (void)handle->search(std::vector<float>(kExtraField.dense.dim), patched, {.field = kExtraField.name});
        if (random.below(50) == 0) handle->verify();
        std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    });
  }
  threads.clear();
  EXPECT_EQ(reader.count(), 1000 + 5 * kWriters);
}

TEST_F(Threads, InMemorySeeWholeBatchesBesideWritersAndFolds) {
  Collection collection = create_collection(eager_folds(), {}, kDim, kModelOptions);
  run_threads(collection, collection);
}

TEST_F(Threads, OnAReadersHandleSeeWholeBatchesBesideWritersAndFolds) {
  Collection collection = create_collection(eager_folds(), path, kDim, kModelOptions);
  run_threads(collection, Collection::open(path, {.read_only = true}));
}

TEST_F(Threads, ThatWriteAndFoldWhileTheHandleClosesLoseNothingAcknowledged) {
  for (std::uint64_t seed = 0; seed < 3 * effort(); ++seed) {
    const std::filesystem::path own = root / std::to_string(seed);
    Collection collection = create_collection(eager_folds(), own, kDim, kModelOptions);
    std::atomic<std::size_t> acknowledged = 0;
    const auto until_closed = [](const std::function<void()>& step) {
      return std::jthread([step] {
        EXPECT_TRUE(throws<InvalidInput>(
            [&] {
              for (;;) step();
            },
            "closed"));
      });
    };
    {
      Random random(seed);
      const std::jthread writer = until_closed([&] {
        collection.upsert(id_range(static_cast<std::int64_t>(acknowledged), 30), random_vectors(random, 30));
        acknowledged += 30;
        // Or in a slow build each fold would leave a larger one to do.
        if (acknowledged > 600) std::this_thread::sleep_for(std::chrono::milliseconds(50));
      });
      const std::jthread optimizer = until_closed([&] { collection.optimize(); });
      while (acknowledged < 100 * (1 + seed % 5)) std::this_thread::yield();
      const std::jthread closer([&] { collection.close(); });
      collection.close();
    }
    EXPECT_EQ(Collection::open(own).count(), acknowledged);
  }
}

}  // namespace
}  // namespace favor::testing
