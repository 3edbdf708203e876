// What applications send: seen ids, filters that nearly all rows pass, writes between searches, mixed batches.
#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <set>
#include <string>

#include "primitives/random.h"
#include "search/data.h"

namespace favor::testing {
namespace {

const Data& rows() {
  static const Data data(Kind::kSmooth, 20000, 24, 200);
  return data;
}
const Collection& collection() {
  static const Collection indexed = rows().indexed_collection();
  return indexed;
}

std::vector<std::int64_t> by_distance(std::size_t query, std::size_t count) {
  std::vector<std::pair<double, std::int64_t>> ranked;
  ranked.reserve(rows().rows);
  for (std::size_t row = 0; row < rows().rows; ++row)
    ranked.emplace_back(rows().distance(rows().query(query), row), row);
  std::ranges::partial_sort(ranked, ranked.begin() + static_cast<std::ptrdiff_t>(count));
  std::vector<std::int64_t> ids(count);
  for (std::size_t at = 0; at < count; ++at) ids[at] = ranked[at].second;
  return ids;
}

TEST(SeenIds, AreLeftOutAtTheRecallAskedHoweverNearTheyAre) {
  constexpr std::size_t kQueries = 200;
  constexpr std::size_t kResults = 10;
  std::vector<std::vector<std::int64_t>> nearest;
  nearest.reserve(kQueries);
  for (std::size_t query = 0; query < kQueries; ++query) nearest.push_back(by_distance(query, 1000));
  for (const std::ptrdiff_t near : {0, 3, 30, 600}) {
    for (const Route route : {Route::kAuto, Route::kCells, Route::kExact}) {
      std::size_t found = 0;
      for (std::size_t query = 0; query < kQueries; ++query) {
        const std::vector<std::int64_t>& ranked = nearest[query];
        List seen(ranked.begin(), ranked.begin() + near);
        seen.insert(seen.end(), ranked.end() - 50, ranked.end());
        const Filter unseen = query % 2 == 0 ? Filter::parse("_id NOT IN :seen", {{"seen", seen}})
                                             : Filter::from_dict({{"_id", Document{{"$nin", seen}}}});
        const Hits hits = collection().search(rows().query(query), unseen, {.route = route});
        ASSERT_EQ(ids_of(hits).size(), kResults);
        for (const std::int64_t id : ids_of(hits)) {
          const std::ptrdiff_t rank = std::ranges::find(ranked, id) - ranked.begin();
          ASSERT_GE(rank, near);
          found += rank < near + std::ptrdiff_t{kResults} ? 1 : 0;
        }
      }
      const double least = route == Route::kExact ? 1 : 0.95 - tolerance(kResults);
      EXPECT_GE(static_cast<double>(found) / (kQueries * kResults), least) << near << " near, " << name_of(route);
    }
  }
}

TEST(SeenIds, MeanWhatTheyDoToACount) {
  const std::vector<std::int64_t> ranked = by_distance(0, 5);
  const List seen(ranked.begin(), ranked.end());
  const Document params{{"seen", seen}, {"first", ranked[0]}, {"second", static_cast<double>(ranked[1])}};
  for (const char* text : {"_id NOT IN :seen AND u < 0.001", "_id != :first AND _id != :second", "NOT _id IN :seen",
                           "_id NOT IN (:first, NULL)", "_id NOT IN :seen OR u < 0.5", "_id NOT IN (:first, :second)",
                           "_id IN :seen AND _id != :first", "NOT (_id NOT IN :seen AND u >= 0)"}) {
    const Filter filter = Filter::parse(text, params);
    std::set<std::int64_t> matching;
    Scan scan = collection().scan(filter, {.select = {}});
    while (const std::optional<Rows> piece = scan.next()) {
      for (const std::int64_t id : std::get<std::vector<std::int64_t>>(piece->ids)) matching.insert(id);
    }
    std::vector<std::int64_t> expected = by_distance(0, rows().rows);
    std::erase_if(expected, [&](std::int64_t id) { return !matching.contains(id); });
    expected.resize(std::min<std::size_t>(expected.size(), 30));
    EXPECT_EQ(ids_of(collection().search(rows().query(0), filter, {.k = 30, .recall = 1})), expected) << text;
    const Hits usual = collection().search(rows().query(0), filter, {.k = 30});
    EXPECT_EQ(ids_of(usual).size(), expected.size()) << text;
    EXPECT_TRUE(std::ranges::all_of(ids_of(usual), [&](std::int64_t id) { return matching.contains(id); })) << text;
  }
  EXPECT_THROW(static_cast<void>(collection().search(rows().query(0), Filter::parse("_id != 1 AND v < 3"))),
               FilterError);
}

TEST(SeenIds, MayBeStringsAndOfPendingRowsInAnyField) {
  Collection named = Collection::create({}, rows().dim, {.fields = {{"second", {.dim = rows().dim}}}});
  const auto add = [&](std::size_t begin, std::size_t end) {
    std::vector<std::string> ids;
    for (std::size_t row = begin; row < end; ++row) ids.push_back("row " + std::to_string(row));
    const auto vectors_from = [&](std::size_t row) {
      return std::span(rows().vectors).subspan(row * rows().dim, ids.size() * rows().dim);
    };
    named.upsert_fields(std::span<const std::string>(ids),
                        {{"", vectors_from(begin + 9000)}, {"second", vectors_from(begin)}});
  };
  add(0, 6000);
  named.optimize();
  add(6000, 6200);
  for (std::size_t row = 5900; row < 6100; ++row) {
    const std::string id = "row " + std::to_string(row);
    const auto first_under = [&](const Filter& filter) {
      return std::get<std::vector<std::string>>(named.search(rows().row(row), filter, {.field = "second"}).ids).at(0);
    };
    ASSERT_EQ(first_under(Filter::parse("_id NOT IN ('row 1', 'row')")), id);
    ASSERT_NE(first_under(Filter::parse("_id NOT IN ('row 1', :id)", {{"id", id}})), id);
  }
}

// The few rows that fail are those around the queries, which a search that tests the filter last must notice.
TEST(BroadFilters, KeepThePromiseWhereTheirFewFailuresSurroundTheQuery) {
  for (const float shift : {0.0F, 1.5F, 3.0F}) {
    Data data = rows();
    for (std::size_t at = 0; at < data.queries.size(); at += data.dim) data.queries[at] += shift;
    const Truth truth(data, [&](std::size_t row) { return data.row(row)[0] < 1.8; });
    for (const std::size_t k : {1, 10, 100}) static_cast<void>(expect_promise(collection(), truth, "x < 1.8", k));
  }
  const Truth even(rows(), [&](std::size_t row) { return rows().u[row] < 0.96; });
  for (const std::size_t k : {1, 10, 100}) static_cast<void>(expect_promise(collection(), even, "u < 0.96", k));
}

TEST(Writes, KeepARepeatedFiltersCopyAndChangeNoAnswer) {
  for (const std::size_t dim : {24, 136}) {
    const Data data(Kind::kSmooth, 12000, dim, 40);
    Collection written = data.indexed_collection();
    Random random(1);
    std::size_t spaces = 0;
    for (const std::string where : {"u < 0.4", "u < 0.05", "u < 0.012"}) {
      const Filter repeated = Filter::parse(where);
      for (int round = 0; round < 20; ++round) static_cast<void>(written.search_batch(data.queries, {&repeated, 1}));
      for (std::size_t query = 0; query < 40; ++query) {
        const SearchOptions options{.route = Route::kCells};
        const std::size_t cached = written.info().filter_cache_bytes;
        const std::vector<std::int64_t> best{ids_of(written.search(data.query(query), repeated, options)).at(0)};
        const std::vector<std::int64_t> any{static_cast<std::int64_t>(random.below(data.rows))};
        if (query == 0) written.remove(std::span(best));
        if (query % 8 == 1) written.update(std::span(best), {{"u", {0.9}}});
        if (query % 8 == 2) data.upsert(written, best[0], best[0] + 1);
        if (query % 16 == 15) written.update(std::span(any), {{"u", {0.0}}}, Missing::kSkip);
        const Hits hits = written.search(data.query(query), repeated, options);
        EXPECT_TRUE(query > 0 || written.info().filter_cache_bytes >= cached) << where;
        // Text that differs makes the filter a new one.
        const Hits fresh =
            written.search(data.query(query), Filter::parse(where + std::string(++spaces, ' ')), options);
        ASSERT_EQ(hits.ids, fresh.ids) << where << ", query " << query;
        ASSERT_EQ(hits.stats.code_distances, fresh.stats.code_distances);
      }
    }
  }
}

TEST(Batches, AnswerEachQueryUnderItsOwnFilter) {
  std::vector<Filter> filters;
  for (std::size_t query = 0; query < 200; ++query) {
    const double bound = query % 4 == 3 ? static_cast<double>(query) / 400 : 0.02 * static_cast<double>(1 + query % 4);
    filters.push_back(query % 5 == 0 ? Filter() : Filter::parse("u < :bound", {{"bound", bound}}));
  }
  const std::vector<Hits> together = collection().search_batch(rows().queries, filters);
  for (std::size_t query = 0; query < filters.size(); ++query) {
    ASSERT_EQ(together[query].ids, collection().search(rows().query(query), filters[query]).ids) << query;
  }
}

TEST(Caches, StayWithinTheirBoundsAndShowInInfo) {
  const Collection fresh = rows().indexed_collection();
  EXPECT_EQ(fresh.info().filter_cache_bytes, 0U);
  std::size_t most = 0;
  for (int step = 0; step < 300; ++step) {
    const Filter filter = Filter::parse("u < :bound", {{"bound", 0.2 + step / 1000.0}});
    static_cast<void>(fresh.search_batch(std::span(rows().queries).first(40 * rows().dim), {&filter, 1}));
    most = std::max(most, fresh.info().filter_cache_bytes);
  }
  // One copy has a fifth to a half of the codes, and all 300 would take a hundred times the codes.
  EXPECT_GT(most, rows().rows * 64 / 5);
  EXPECT_LT(most, 2 * fresh.info().bytes);
}

}  // namespace
}  // namespace favor::testing
