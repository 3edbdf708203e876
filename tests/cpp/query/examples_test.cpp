// Examples, given rankings and their fusion, against loops in double precision; and the scans that only the server
// uses.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "favor/detail/reads.h"
#include "query/world.h"

namespace favor::testing {
namespace {

using detail::Combine;
using detail::Examples;
using detail::Ranked;

constexpr std::size_t kDim = 12;
constexpr std::size_t kRows = 4000;
using Floats = std::vector<float>;

std::vector<std::int64_t> numbers_below(std::size_t count) {
  std::vector<std::int64_t> ids(count);
  std::iota(ids.begin(), ids.end(), 0);
  return ids;
}

Floats random_floats(Random& random, std::size_t count) {
  Floats floats(count);
  std::ranges::generate(floats, [&] { return static_cast<float>(random.unit() - 0.5); });
  return floats;
}

double likeness(Metric metric, const Floats& a, std::span<const float> b) {
  const auto dot = [](const auto& x, const auto& y) { return std::inner_product(x.begin(), x.end(), y.begin(), 0.0); };
  if (metric == Metric::kL2) return 2 * dot(a, b) - dot(a, a) - dot(b, b);
  return metric == Metric::kDot ? dot(a, b) : dot(a, b) / std::sqrt(dot(a, a) * dot(b, b));
}

double combined(Combine combine, const std::vector<double>& like, const std::vector<double>& unlike) {
  if (combine == Combine::kSum)
    return std::reduce(like.begin(), like.end()) - std::reduce(unlike.begin(), unlike.end());
  const auto squashed = [](double x) { return 0.5 * (x / (1 + std::abs(x)) + 1); };
  const auto best = [](const std::vector<double>& all) { return all.empty() ? -1e300 : std::ranges::max(all); };
  return best(like) > best(unlike) ? squashed(best(like)) : -squashed(best(unlike));
}

double share_found(const ScoredHits& hits, const Scores& scores) {
  std::vector<double> sorted;
  for (const auto& [id, score] : scores) sorted.push_back(score);
  std::ranges::sort(sorted, std::greater());
  const double bar = sorted[hits.scores.size() - 1];
  const auto found = std::ranges::count_if(ids_of(hits), [&](std::int64_t id) { return scores.at(id) >= bar; });
  return static_cast<double>(found) / static_cast<double>(hits.scores.size());
}

class DenseExamples : public ::testing::TestWithParam<Metric> {};

TEST_P(DenseExamples, BestAndSummedScoresAreExactOrMeetTheRecall) {
  Random random(1);
  const Floats vectors = random_floats(random, kRows * kDim);
  Collection collection = Collection::create({}, kDim, {.metric = GetParam()});
  collection.upsert(numbers_below(kRows), vectors);
  collection.optimize();
  const Filter filter = Filter::parse("_id >= 500");
  constexpr std::size_t kRounds = 30;
  for (const Combine combine : {Combine::kBest, Combine::kSum}) {
    double recall = 0;
    for (std::size_t round = 1; round <= kRounds; ++round) {
      Examples examples{.like = {}, .combine = combine};
      while (examples.like.size() < round % 5) examples.like.emplace_back(random_floats(random, kDim));
      while (examples.unlike.size() < round % 7) examples.unlike.emplace_back(random_floats(random, kDim));
      Scores scores;
      for (std::size_t row = 500; row < kRows; ++row) {
        const auto to_each = [&](const std::vector<QueryVector>& list) {
          std::vector<double> all;
          all.reserve(list.size());
          for (const QueryVector& example : list)
            all.push_back(
                likeness(GetParam(), std::get<Floats>(example), std::span(vectors).subspan(row * kDim, kDim)));
          return all;
        };
        scores[static_cast<std::int64_t>(row)] = combined(combine, to_each(examples.like), to_each(examples.unlike));
      }
      EXPECT_TRUE(are_best(collection.query({{examples}}, filter, {.recall = 1}), scores, 10)) << round;
      recall += share_found(collection.query({{examples}}, filter), scores) / kRounds;
    }
    EXPECT_GE(recall, 0.95);
  }
}

INSTANTIATE_TEST_SUITE_P(Metrics, DenseExamples, ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot));

TEST(Examples, OfOtherKindsAreAveragedOrScoredOneByOne) {
  Collection collection = Collection::create({}, {.fields = {{"s", Sparse()}, {"m", Multi{1, Metric::kDot}}}});
  const std::vector<std::uint32_t> counts{1, 1, 1};
  const std::vector<std::uint32_t> indices{1, 2, 3};
  const Floats values{1, 2, 3};
  collection.upsert_fields(numbers_below(3), {{"s", values, {}, counts, indices}, {"m", values, {}, counts}});
  Examples sparse{{SparseVector{{1}, {4}}, SparseVector{{1, 2}, {2, 2}}}, {SparseVector{{2}, {3}}}};
  EXPECT_TRUE(are_best(collection.query({{sparse}}), {{0, 6}, {1, -2}}, 10));
  sparse.combine = Combine::kSum;
  EXPECT_TRUE(are_best(collection.query({{sparse}}), {{0, 6}, {1, -2}, {2, 0}}, 10));
  const Examples multi{{MultiVector{1, {1, 2}}}, {MultiVector{1, {5}}}};
  EXPECT_TRUE(are_best(collection.query({{multi}}), {{0, -2}, {1, -4}, {2, -6}}, 10));

  EXPECT_THROW((void)collection.query({{Examples{}}}), InvalidInput);
  EXPECT_THROW((void)collection.query({{Examples{{}, sparse.like}}}), InvalidInput);
  EXPECT_THROW((void)collection.query({{Examples{sparse.like, multi.like}}}), InvalidInput);
  EXPECT_THROW((void)collection.query({{Examples{{SparseVector{{1, 2}, {1}}}}}}), InvalidInput);
}

Collection with_documents(const List& values) {
  Collection collection = Collection::create({}, CreateOptions());
  Attribute documents{"meta", {}};
  for (const Value& value : values) documents.values.emplace_back(Document{{"key", value}});
  collection.upsert_fields(numbers_below(values.size()), {}, {documents});
  return collection;
}

TEST(Ranked, IsFilteredFusedAndGrouped) {
  const Collection collection = with_documents({1, 1.0, "1", true, 1});
  const Ranked first{std::vector<std::int64_t>{0, 1, 2, 3, 99, 1}, {4, 0, 2, 1, 9, 3}};
  Ranked second{std::vector<std::int64_t>{4}, {7}};
  EXPECT_TRUE(are_best(collection.query({{first}}, Filter::parse("_id > 0")), {{1, 3}, {2, 2}, {3, 1}}, 10));

  const double deviation = std::sqrt(5.0 / 3);
  Scores scores{{4, 0.5}};
  for (std::int64_t id = 0; id < 4; ++id)
    scores[id] = (static_cast<double>(4 - id) - 2.5 + 3 * deviation) / (6 * deviation);
  EXPECT_TRUE(are_best(collection.query({{first, second}}, {}, {.fusion = detail::kDistributionFusion}), scores, 10));
  second.rrf_constant = 1;
  EXPECT_TRUE(are_best(collection.query({{first, second}}, {}, {.k = 2, .fusion = Fusion::kRrf}),
                       {{4, 0.5}, {0, 1.0 / 61}}, 2));

  EXPECT_EQ(collection.query({{first}}, {}, {.group_by = "meta.key", .group_size = 2}).groups, (List{1, 1, "1", true}));
  EXPECT_THROW((void)collection.query({{Ranked{first.ids, {1}}}}), InvalidInput);
}

TEST(Scan, OrdersByOneTypeOfAPathAndGivesTheValues) {
  const Collection collection = with_documents({"2026-01-02", 2.5, Timestamp{5}, "soon", List{7, 1}});
  const auto values = [&](Type type) {
    return detail::scan(collection, {}, {.order_by = "meta.key", .limit = 3}, {.order_as = type})
        .next()
        .value_or(Rows())
        .order_values;
  };
  EXPECT_EQ(values(Type::kFloat64), (List{1, 2.5, Value()}));
  EXPECT_EQ(values(Type::kTimestamp), (List{Timestamp{5}, Timestamp{1'767'312'000'000'000}, Value()}));
}

TEST(Scan, ShufflesEvenlyAndRepeatsNoRow) {
  const Collection collection = with_documents(List(12, 0));
  std::map<std::int64_t, int> draws;
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    const Rows rows =
        detail::scan(collection, Filter::parse("_id < 10"), {.limit = 3}, {.shuffle = seed}).next().value_or(Rows());
    const auto& ids = std::get<std::vector<std::int64_t>>(rows.ids);
    ASSERT_EQ(std::set(ids.begin(), ids.end()).size(), 3U);
    for (const std::int64_t id : ids) ++draws[id];
  }
  ASSERT_EQ(draws.size(), 10U);
  for (const auto& [id, count] : draws) EXPECT_NEAR(count, 300, 60) << id;
}

}  // namespace
}  // namespace favor::testing
