// Estimates, the cache, threads, forks and damage.
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cmath>
#include <thread>

#include "favor/error.h"
#include "filter/fixture.h"

namespace favor {
namespace {

// u and v are independent and uniform, `digit` is too, and `same` is u again.
struct Uniform {
  explicit Uniform(std::size_t rows) {
    Random random(rows);
    const Attribute u = attribute_of("u", rows, [&] { return random.unit(); });
    table = table_of(schema,
                     {u,
                      {"same", u.values},
                      attribute_of("v", rows, [&] { return random.unit(); }),
                      attribute_of("digit", rows, [&] { return integer_below(random, 10); }),
                      attribute_of("l", rows, [&] { return List(random.below(3), integer_below(random, 1000000)); }),
                      attribute_of("s", rows, [&] { return std::to_string(random.below(1000000)); }),
                      attribute_of("d", rows, [&] { return Document{{"a", List{integer_below(random, 10), "x"}}}; })});
  }

  std::shared_ptr<const Matches> use(const Filter& filter, std::size_t queries = 1) {
    return cache.matches(table, schema, filter, queries);
  }
  std::shared_ptr<const Matches> use(const std::string& text, std::size_t queries = 1) {
    return use(Filter::parse(text), queries);
  }

  Schema schema;
  Table table;
  FilterCache cache;
};

Filter below(double bound) { return Filter::parse("u < :x", {{"x", bound}}); }

TEST(Estimate, IsExactFromAnIndexAndCloseFromTheSample) {
  Uniform world(kWideRows);
  const auto error_of = [&](const std::string& text) {
    const auto matches = world.use(text);
    return std::abs(matches->estimate().expected * kWideRows / static_cast<double>(rows_of(*matches).size()) - 1);
  };
  for (const char* text : {"digit = 3", "digit > 2 AND digit != 7", "_id = 77", "d.a = 4"})
    EXPECT_LT(error_of(text), 1e-9) << text;
  for (const char* text : {"u < 0.001", "u BETWEEN 0.3 AND 0.6", "s LIKE '12%'"})
    EXPECT_LT(error_of(text), 0.05) << text;
  // Independence would be wrong by a factor of 10, of 5 and of 2 here.
  for (const char* text :
       {"digit = 3 AND u < 0.3", "u < 0.1 AND same < 0.1", "u < 0.2 AND same < 0.2", "u < 0.1 OR same < 0.1"}) {
    EXPECT_LT(error_of(text), 0.25) << text;
  }
  EXPECT_LT(world.use("u < 0.3 AND same > 0.3")->estimate().highest, 0.005);
  EXPECT_LT(world.use("u < 0.001 AND v < 0.5")->listing_cost() * 5, world.use("u < v")->listing_cost());
}

TEST(Estimate, TheRelativeErrorIsTheHypergeometricOne) {
  // Half of 4 rows match and 2 are drawn: 0, 1 or 2 hits with chances 1/6, 4/6 and 1/6, so the share's variance is
  // 1/12. The paper's formula has N where the exact one has N - 1.
  EXPECT_NEAR(relative_error(0.5, 2, 4), std::sqrt(1.0 / 12 * 3 / 4) / 0.5, 1e-12);
  EXPECT_EQ(relative_error(0, 4, 4), 0);
}

TEST(FilterCache, AFilterEarnsItsBitmapByComingBackAndOneOffsPushOutNothing) {
  Uniform world(kWideRows);
  EXPECT_EQ(world.use(below(0.5))->bitmap(), nullptr);
  EXPECT_EQ(world.use(below(0.5))->bitmap(), nullptr);
  for (int use = 0; use < 50; ++use) world.use(below(0.5));
  const auto kept = world.use(below(0.5));
  EXPECT_NE(kept->bitmap(), nullptr);
  EXPECT_NE(world.use(below(0.6), 1000)->bitmap(), nullptr);

  for (int other = 0; other < 20000; ++other) ASSERT_EQ(world.use(below(other / 1e5))->bitmap(), nullptr);
  EXPECT_EQ(world.use(below(0.5)), kept);
}

TEST(FilterCache, LetsTheLeastRecentlyUsedGoAtItsLimit) {
  Uniform world(5000);
  const std::weak_ptr<const Matches> idle = world.use(below(2), kManyQueries);
  const auto busy = world.use(below(3), kManyQueries);
  EXPECT_FALSE(idle.expired());
  for (int other = 0; other < 2000; ++other) {
    world.use(below(other / 1e4), kManyQueries);
    ASSERT_EQ(world.use(below(3)), busy);
  }
  EXPECT_TRUE(idle.expired());
}

TEST(FilterCache, TellsParametersAndSchemasApart) {
  Schema schema;
  const Table table = table_of(schema, {{"d", {Document{{"a", 1}}, Document{{"a", true}}, Document{{"a", "1"}}}}});
  FilterCache cache;
  const auto rows_equal_to = [&](const Value& value) {
    return rows_of(*cache.matches(table, schema, Filter::parse("d.a = :x", {{"x", value}}), kManyQueries));
  };
  EXPECT_EQ(rows_equal_to(1), RowList{0});
  EXPECT_EQ(rows_equal_to(true), RowList{1});
  EXPECT_EQ(rows_equal_to("1"), RowList{2});
  schema.drop("d");
  EXPECT_THROW(rows_equal_to(1), FilterError);
  schema.add("d", Type::kDocument);
  EXPECT_EQ(rows_equal_to(1), RowList{});
}

TEST(FilterCache, KeepsOneEntryForAFilterHoweverOftenItsColumnIsPatched) {
  Schema schema;
  Table table = table_of(schema, {{"n", List(100, 0)}});
  FilterCache cache;
  std::weak_ptr<const Matches> earlier;
  for (RowId row = 0; row < 5; ++row) {
    table = table.patched(std::vector{ColumnPatches{schema.find("n"), {{row, 1}}}});
    const auto matches = cache.matches(table, schema, Filter::parse("n = 1"), kManyQueries);
    EXPECT_EQ(rows_of(*matches).size(), row + 1);
    EXPECT_EQ(cache.matches(table, schema, Filter::parse("n = 1"), 1), matches);
    EXPECT_TRUE(std::exchange(earlier, matches).expired());
  }
}

TEST(FilterCache, ThreadsShareItAndAForkedChildCanStillUseIt) {
  Uniform world(5000);
  const auto filter = [](std::size_t number) {
    return Filter::parse("d.a = :a AND u < 0.5 OR d.k" + std::to_string(number % 2) + " = 1",
                         {{"a", static_cast<std::int64_t>(number)}});
  };
  std::vector<RowList> expected;
  expected.reserve(10);
  const Table copy = decoded(encoded(world.table));
  for (std::size_t number = 0; number < 10; ++number) expected.push_back(rows_of(copy, world.schema, filter(number)));

  std::atomic<bool> stop = false;
  std::atomic<int> wrong = 0;
  std::vector<std::thread> threads(3);
  for (std::thread& thread : threads) {
    thread = std::thread([&] {
      std::vector<Filter> filters;
      filters.reserve(10);
      for (std::size_t number = 0; number < 10; ++number) filters.push_back(filter(number));
      for (std::size_t use = 0; use < 200 || !stop; ++use) {
        const auto matches = world.use(filters[use % 10]);
        if (use < 200 && (rows_of(*matches) != expected[use % 10] || matches->estimate().highest == 0)) ++wrong;
      }
    });
  }
#if !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)  // their allocators' locks do not survive a fork
  for (int child = 0; child < 20; ++child) {
    const pid_t process = fork();
    if (process == 0) {
      alarm(30);
      _exit(rows_of(*world.use(filter(3))) == expected[3] && rows_of(*world.use("d.other = 1")).empty() ? 0 : 1);
    }
    int status = -1;
    waitpid(process, &status, 0);
    EXPECT_EQ(status, 0);
  }
#endif
  stop = true;
  for (std::thread& thread : threads) thread.join();
  EXPECT_EQ(wrong, 0);
}

// Whatever the bytes, the rows that are listed rise and lie within the table.
void use_damaged(const Table& table, const Schema& schema, const std::string& text) {
  for (const std::size_t queries : {std::size_t{1}, kManyQueries}) {
    const auto matches = FilterCache().matches(table, schema, Filter::parse(text), queries);
    const RowList rows = rows_of(*matches);
    ASSERT_EQ(std::adjacent_find(rows.begin(), rows.end(), std::greater_equal()), rows.end()) << text;
    ASSERT_TRUE(rows.empty() || rows.back() < table.size()) << text;
    std::vector<std::uint8_t> answers(rows.size());
    matches->test(rows, answers.data());
    for (const Estimate estimate : {matches->estimate(), matches->sampled_estimate()}) {
      ASSERT_TRUE(0 <= estimate.lowest && estimate.lowest <= estimate.expected &&
                  estimate.expected <= estimate.highest && estimate.highest <= 1)
          << text;
    }
  }
}

TEST(Matches, NeverCrashOnADamagedTable) {
  std::vector<std::string> filters = {
      "u < 0.001",    "u > 0.2 AND digit != 3", "l < 5000 OR l IS NULL",          "NOT l > 9000", "u < v",
      "s LIKE '1%2'", "s > '99' AND _id > 5",   "geo_distance(u, v, 0, 0) < 500", "_id IN (1"};
  for (int id = 1; id < 40; ++id) filters.back().append(", ").append(std::to_string(id * id * 37));
  filters.back() += ')';
  Random random(1);
  // The bytes that are changed in the large table are so many because few of them are ever read.
  for (const auto& [rows, trials, changes] : {std::tuple<std::size_t, int, int>{70, 1500, 3}, {kWideRows, 20, 3000}}) {
    const Uniform world(rows);
    const std::vector<std::byte> intact = encoded(world.table);
    int opened = 0;
    for (int trial = 0; trial < trials; ++trial) {
      std::vector<std::byte> bytes = intact;
      for (int change = 0; change < changes; ++change) damage(bytes, random);
      try {
        const Table table = decoded(bytes);
        for (const std::string& text : filters) use_damaged(table, world.schema, text);
        use_damaged(table, world.schema, "d.a = 3");
        ++opened;
      } catch (const Corrupt&) {
        continue;
      }
    }
    EXPECT_GT(opened, trials / 4);
  }
}

}  // namespace
}  // namespace favor
