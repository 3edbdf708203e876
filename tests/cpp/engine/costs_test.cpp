// What changes cost, in bytes on a simulated disk.
#include <gtest/gtest.h>

#include "engine/fixtures.h"
#include "engine/simulated_disk.h"

namespace favor::testing {
namespace {

using Values = std::vector<Value>;

class Costs : public ::testing::Test {
 protected:
  Collection create(std::size_t dim, FoldPolicy policy = {}) {
    policy.background = false;
    environment = {disk, policy};
    return create_collection(environment, "here", dim, {.m = 4, .ef_construction = 8, .threads = 1, .graph = false});
  }

  template <class Call>
  std::uint64_t written_by(const Call& call) {
    const std::uint64_t before = disk->written;
    call();
    return disk->written - before;
  }

  Attribute texts(std::size_t rows, std::size_t letters) {
    Attribute attribute{"text", {}};
    while (attribute.values.size() < rows)
      attribute.values.emplace_back(std::string(letters, 'x') + std::to_string(random.next()));
    return attribute;
  }

  Random random{1};
  const std::shared_ptr<SimulatedDisk> disk = std::make_shared<SimulatedDisk>();
  Environment environment;
};

TEST_F(Costs, APatchWritesNoVectorAndNoOtherColumnAndKillsNoRow) {
  constexpr std::size_t kRows = 2000;
  Collection collection = create(256);
  collection.upsert(id_range(0, kRows), random_vectors(random, kRows, 256),
                    {texts(kRows, 500), {"n", Values(kRows, 0)}});
  collection.optimize();
  for (std::int64_t round = 1; round <= 10; ++round) {
    for (std::int64_t id = 0; id < 20; ++id) {
      ASSERT_LT(written_by([&] { collection.update(id_range(round * 20 + id, 1), {{"n", {round}}}); }), 200U);
    }
    EXPECT_EQ(collection.info().dead_rows + collection.info().pending_rows, 0U);
    EXPECT_LT(written_by([&] { collection.optimize(); }), 8 * kRows);
    EXPECT_EQ(collection.count(Filter::parse("n > 0")), 20 * round);
  }
  EXPECT_EQ(disk->files().size(), 7U);  // the head, the manifest, the log, the base's three, and one for the column
}

TEST_F(Costs, ColumnsPatchedInTurnLeaveFewFilesAndLittleWaste) {
  constexpr std::size_t kRows = 300;
  Collection collection = create(4);
  Attributes attributes;
  for (int column = 0; column < 20; ++column)
    attributes.push_back({"c" + std::to_string(column), texts(kRows, 20).values});
  collection.upsert(id_range(0, kRows), random_vectors(random, kRows, 4), attributes);
  collection.optimize();
  const std::uint64_t fresh = disk->used();
  Model model = contents_of(collection);
  for (const Attribute& attribute : attributes) {
    const Commit commit{{Write::Kind::kUpdate, id_range(0, 1), {}, {{attribute.name, {"new"}}}}};
    commit_to(collection, commit);
    commit_to(model, commit);
    collection.optimize();
    ASSERT_LE(disk->used(), fresh * 6 / 5);
    ASSERT_LE(disk->files().size(), 13U);
  }
  const Collection reader = open_collection(environment, "here", {.read_only = true});
  reader.verify();
  EXPECT_EQ(contents_of(reader), model);
}

TEST_F(Costs, WasteIsCountedInBytes) {
  for (const bool replaces : {false, true}) {
    Collection collection = replaces ? open_collection(environment, "here") : create(kDim);
    collection.upsert(id_range(0, 2000), random_vectors(random, 2000));
    collection.upsert(id_range(0, 5), random_vectors(random, 5), {texts(5, 200000)});
    collection.optimize();
    const std::uint64_t fresh = disk->used();
    for (int round = 0; round < 60; ++round) {
      replaces ? collection.upsert(id_range(round % 5, 1), random_vectors(random, 1), {texts(1, 200000)})
               : void(collection.update(id_range(round % 5, 1), {texts(1, 200000)}));
      ASSERT_LE(disk->used(), 3 * fresh) << round;
    }
    collection.update(id_range(0, 5), {{"text", Values(5)}});
    collection.close();
    EXPECT_LT(disk->used(), fresh / 2);
  }
}

TEST_F(Costs, AttributesThatFewRowsHaveCostByTheirValues) {
  constexpr std::size_t kRows = 10000;
  constexpr std::size_t kNames = 4000;
  Collection collection = create(1);
  Attributes attributes;
  for (std::size_t name = 0; name < kNames; ++name) {
    Attribute& attribute =
        attributes.emplace_back(Attribute{"c" + std::to_string(name), {}, {}, std::vector<std::size_t>()});
    for (std::size_t row = name; row < kRows; row += kNames) {
      attribute.rows->push_back(row);
      attribute.values.emplace_back(static_cast<std::int64_t>(row));
    }
  }
  EXPECT_LT(written_by([&] { collection.upsert(id_range(0, kRows), random_vectors(random, kRows, 1), attributes); }),
            60 * kRows);
  for (int round = 0; round < 2; ++round, collection.optimize()) {
    const Collection reader = open_collection(environment, "here", {.read_only = true});
    EXPECT_LT(disk->used(), 500 * kRows);
    EXPECT_EQ(numbers_in(reader.scan(Filter::parse("c7 > 7 OR c3999 = 7999"), {.select = {}}).next()->ids),
              (std::vector<std::int64_t>{4007, 7999, 8007}));
    EXPECT_EQ(reader.count(Filter::parse("c7 IS NULL")), kRows - 3);
  }
  attributes[0].rows->back() = kRows;
  EXPECT_TRUE(throws<InvalidInput>([&] { collection.update(id_range(0, kRows), attributes); }, "column 'c0'"));
}

TEST_F(Costs, LoadingFarPastTheTailsLimitWritesAFewTimesTheSize) {
  constexpr std::size_t kWideDim = 128;
  constexpr std::size_t kStep = 20;
  constexpr std::size_t kLimit = 100'000;
  Collection collection = create(kWideDim, {.least_pending_rows = 100, .tail_bytes = kLimit});
  std::size_t rows = 0;
  std::size_t most_files = 0;
  for (; disk->used() < 30 * kLimit; rows += kStep) {
    collection.upsert(id_range(static_cast<std::int64_t>(rows), kStep), random_vectors(random, kStep, kWideDim));
    most_files = std::max(most_files, disk->files().size());
    // Closing makes any fold that is due, as the background would.
    collection.close();
    collection = open_collection(environment, "here");
  }
  EXPECT_EQ(collection.count(), rows);
  EXPECT_GT(most_files, 9U) << "no tail was ever stored beside another";
  EXPECT_LE(disk->written, 12 * disk->used());
}

TEST_F(Costs, PathsInUseAreStoredByAFold) {
  constexpr std::size_t kRows = 1000;
  Collection collection = create(1);
  Attribute documents{"d", {}};
  for (const std::int64_t id : id_range(0, kRows))
    documents.values.emplace_back(Document{{"a", id}, {"b", List{"x", id}}});
  collection.upsert(id_range(0, kRows), random_vectors(random, kRows, 1), {documents});
  collection.optimize();
  const Filter where = Filter::parse("d.a < 10 OR d.b = 500");
  EXPECT_EQ(written_by([&] { collection.optimize(); }), 0U);
  EXPECT_EQ(collection.count(where), 11U);
  EXPECT_GT(written_by([&] { collection.optimize(); }), 10 * kRows);
  const std::uint64_t with_paths = disk->used();

  // Another handle finds them stored, and its folds keep them, whether or not it uses them.
  collection.close();
  collection = open_collection(environment, "here");
  collection.remove(id_range(0, 1));
  collection.optimize();
  EXPECT_NEAR(disk->used(), with_paths, 2000);
  EXPECT_EQ(collection.count(where), 10U);
  EXPECT_EQ(written_by([&] { collection.optimize(); }), 0U);
}

TEST_F(Costs, CommonPathsOfALargeTableAreStoredBeforeAnyFilterNamesThem) {
  constexpr std::size_t kRows = 50000;
  Collection collection = create_collection({disk, {.background = false}}, "here", std::nullopt, {});
  Attribute documents{"d", {}};
  for (const std::int64_t id : id_range(0, kRows)) {
    Document document{{"in", Document{{"a", id % 100}}}, {"text", std::string(100, 'x')}};
    if (id % 1000 == 0) document.emplace_back("rare", id);
    documents.values.emplace_back(std::move(document));
  }
  collection.upsert_fields(id_range(0, kRows), {}, {documents});
  collection.optimize();
  const Collection reader = open_collection({disk}, "here", {.read_only = true});
  const auto built_for = [&](const char* text, std::size_t matches) {
    const std::size_t before = reader.info().column_cache_bytes;
    EXPECT_EQ(reader.count(Filter::parse(text)), matches);
    return reader.info().column_cache_bytes - before;
  };
  EXPECT_LT(built_for("d.in.a < 10", kRows / 10), kRows / 4);
  EXPECT_GT(built_for("d.text > 'y'", 0), kRows);
  EXPECT_GT(built_for("d.rare >= 0", 50), kRows);
}

}  // namespace
}  // namespace favor::testing
