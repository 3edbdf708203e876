// Several fields to a row, of every type.
#include <gtest/gtest.h>

#include <bit>
#include <cmath>

#include "engine/fixtures.h"

namespace favor::testing {
namespace {

using Fields = OnDisk;
using Numbers = std::vector<std::int64_t>;
using Floats = std::vector<float>;

Floats stored_as(VectorType type, const Floats& given) {
  Collection collection = Collection::create({}, given.size(), {.dtype = type});
  collection.upsert(Numbers{1}, given);
  return collection.get(Numbers{1}).vectors;
}

TEST_F(Fields, RoundFloatsToTheNearestAndTiesToEven) {
  EXPECT_EQ(stored_as(VectorType::kFloat16, {2049, 2051, 2049.01F, -65519, 0x1p-25F, 0x3p-25F, 0x1.ffep-15F}),
            (Floats{2048, 2052, 2050, -65504, 0, 0x1p-23F, 0x1p-14F}));
  EXPECT_EQ(stored_as(VectorType::kBfloat16, {257, 259, -257.01F, 0x1.01p40F}), (Floats{256, 260, -258, 0x1p40F}));
}

TEST_F(Fields, RefuseWhatTheyCannotHoldByNameAndRowAndStoreNothing) {
  const std::vector<std::pair<Dense, float>> cases{
      {{2, Metric::kL2, VectorType::kFloat16}, 65520}, {{2, Metric::kCosine, VectorType::kFloat16}, 1e-9F},
      {{2, Metric::kL2, VectorType::kInt8}, 128},      {{2, Metric::kL2, VectorType::kInt8}, -129},
      {{2, Metric::kL2, VectorType::kUint8}, -1},      {{2, Metric::kL2, VectorType::kUint8}, 0.5},
      {{16, Metric::kHamming, VectorType::kBit}, 256}, {{2, Metric::kL2, VectorType::kBfloat16}, NAN}};
  for (const auto& [dense, bad] : cases) {
    Collection collection = Collection::create({}, {.fields = {{"other", {1}}, {"image", dense}}});
    const Floats values{1, 1, 0, bad};
    const std::vector<FieldVectors> given{{"image", values, {true, false, true}}};
    const std::string words = "field 'image': the vector of row 2";
    EXPECT_TRUE(throws<InvalidInput>([&] { collection.upsert_fields(Numbers{1, 2, 3}, given); }, words)) << bad;
    EXPECT_TRUE(throws<InvalidInput>([&] { collection.batch().update_fields(Numbers{1, 2, 3}, given); }, words));
    EXPECT_TRUE(
        throws<InvalidInput>([&] { collection.upsert_fields(Numbers{1}, {{"image", values}}); }, "field 'image'"));
    EXPECT_TRUE(
        throws<InvalidInput>([&] { collection.upsert_fields(Numbers{1}, {{"imag", values}}); }, "no field 'imag'"));
    EXPECT_EQ(collection.info().version, 0U);
  }
  for (const Dense& dense : {Dense{0},
                             {8, Metric::kHamming},
                             {8, Metric::kL2, VectorType::kBit},
                             {12, Metric::kHamming, VectorType::kBit}}) {
    EXPECT_TRUE(throws<InvalidInput>([&] { Collection::create({}, 1).add_field("new", dense); }, "field 'new'"));
  }
}

TEST_F(Fields, AreChosenByNameByDefaultOrByFit) {
  Collection collection = Collection::create(path, CreateOptions{});
  collection.upsert(Numbers{1, 2}, {}, {{"n", {1, 2}}});
  EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.search(Floats{1}); }, "no vector field"));
  collection.add_field("a", {1});
  EXPECT_EQ(collection.dim(), 1U);
  collection.add_field("b", {2});
  EXPECT_TRUE(throws<InvalidInput>([&] { (void)collection.dim(); }, "'a' (1 dimensions), 'b'"));
  const Floats pair{3, 4};
  collection.update_fields(Numbers{2}, {{"b", pair}});
  for (int round = 0; round < 2; ++round, collection.optimize()) {
    EXPECT_EQ(collection.search(Floats{0, 0}).distances, Floats{5});
    EXPECT_TRUE(collection.search(Floats{0}).distances.empty());
    EXPECT_THROW((void)collection.search(Floats{0}, Filter::parse("absent = 1")), FilterError);
    EXPECT_EQ(collection.info().field_rows, (std::vector<std::size_t>{0, 1}));
  }

  Batch batch = collection.batch();
  batch.update_fields(Numbers{1}, {{"b", pair}});
  collection.drop_field("b");
  collection.add_field("b", {2});
  EXPECT_TRUE(throws<InvalidInput>([&] { batch.commit(); }, "dropped"));
  EXPECT_TRUE(Collection::open(path, {.read_only = true}).search(pair).distances.empty());
  EXPECT_EQ(collection.count(Filter::parse("n = 2")), 1U);
}

double distance_between(const Dense& dense, const float* left, const float* right) {
  double squares = 0;
  double product = 0;
  std::array<double, 2> lengths{};
  int bits = 0;
  for (std::size_t at = 0; at < dense.width(); ++at) {
    squares += std::pow(left[at] - right[at], 2);
    product += double{left[at]} * right[at];
    lengths = {lengths[0] + std::pow(left[at], 2), lengths[1] + std::pow(right[at], 2)};
    bits += std::popcount(static_cast<unsigned>(static_cast<int>(left[at]) ^ static_cast<int>(right[at])));
  }
  if (dense.metric == Metric::kHamming) return bits;
  if (dense.metric == Metric::kL2) return std::sqrt(squares);
  return dense.metric == Metric::kDot ? -product : 1 - product / std::sqrt(lengths[0] * lengths[1]);
}

class SecondField : public OnDisk, public ::testing::WithParamInterface<Dense> {};

// Two rows in three have it. Some are in the base, some in a stored segment, some in the tail, and some dead.
TEST_P(SecondField, MeetsTheRecallOnEveryRouteAndIsExactOnWhatIsStored) {
  constexpr std::size_t kRows = 4500;
  constexpr std::size_t kQueries = 100;
  const Dense dense = GetParam();
  const std::size_t width = dense.width();
  Random random(1);
  const auto draw = [&](std::size_t count) {
    Floats values = random_vectors(random, count, width);
    const bool is_signed = dense.dtype != VectorType::kUint8 && dense.dtype != VectorType::kBit;
    for (float& value : values) value = std::floor(value * 255.9F + (is_signed ? 0 : 128));
    return values;
  };
  Collection collection = create_collection({.policy = {.background = false, .tail_bytes = 30000}}, path, 2,
                                            {.m = 12, .ef_construction = 32, .fields = {{"second", dense}}});
  for (const auto& [first, count] : {std::pair<std::int64_t, std::size_t>(0, 3900), {3900, 540}, {4440, 60}}) {
    std::vector<bool> present;
    Attribute n{"n", {}};
    for (const std::int64_t id : id_range(first, count)) {
      present.push_back(id % 3 != 0);
      n.values.emplace_back(id % 10);
    }
    const Floats own = random_vectors(random, count, 2);
    collection.upsert_fields(id_range(first, count), {{"", own}, {"second", draw(count / 3 * 2), present}}, {n});
    if (first == 0) collection.optimize();
  }
  collection.remove(id_range(0, 200));
  ASSERT_EQ(collection.info().pending_rows, 600U);

  const Floats stored = collection.get(id_range(200, kRows - 200), {}, false, {"second"}).fields[0].values;
  const Floats queries = draw(kQueries);
  for (const std::int64_t below : {10, 4}) {
    const Filter where = Filter::parse("n < :below", {{"below", below}});
    std::vector<std::vector<double>> nearest(kQueries);
    for (std::size_t query = 0; query < kQueries; ++query) {
      for (const std::int64_t id : id_range(200, kRows - 200)) {
        if (id % 3 == 0 || id % 10 >= below) continue;
        nearest[query].push_back(distance_between(dense, &queries[query * width], &stored[(id - 200) * width]));
      }
      std::ranges::partial_sort(nearest[query], nearest[query].begin() + 10);
    }
    for (const Route route : {Route::kExact, Route::kCells, Route::kGraph, Route::kPaper}) {
      const SearchOptions options{.route = route, .field = "second"};
      const std::vector<Hits> answers = collection.search_batch(queries, {&where, 1}, options);
      double found = 0;
      double walked = 0;
      for (std::size_t query = 0; query < kQueries; ++query) {
        const Numbers ids = numbers_in(answers[query].ids);
        ASSERT_EQ(ids.size(), 10U);
        walked += answers[query].stats.route == route ? 1 : 0;
        for (std::size_t at = 0; at < ids.size(); ++at) {
          ASSERT_TRUE(ids[at] >= 200 && ids[at] % 3 != 0 && ids[at] % 10 < below);
          const double distance = distance_between(dense, &queries[query * width], &stored[(ids[at] - 200) * width]);
          ASSERT_NEAR(answers[query].distances[at], distance, 1e-5 * (1 + std::abs(distance)));
          found += distance <= nearest[query][9] + 1e-6 * std::abs(distance) ? 1 : 0;
        }
      }
      EXPECT_GE(found / (10 * kQueries), route == Route::kExact ? 1 : 0.935) << name_of(route) << " " << below;
      // A filter that is new each time takes another way through the caches.
      const Filter fresh =
          Filter::parse("n < :below" + std::string(1 + static_cast<std::size_t>(route), ' '), {{"below", below}});
      const Explanation plan = collection.explain(std::span(queries).first(width), fresh, options);
      EXPECT_EQ(plan.hits.ids, answers[0].ids);
      const bool falls_back = !dense.graph && (route == Route::kGraph || route == Route::kPaper);
      EXPECT_EQ(describe(plan).find("handed over: the field has no graph") != std::string::npos, falls_back);
      EXPECT_TRUE(falls_back ? walked == 0 : walked > kQueries / 2.0) << name_of(route) << " " << walked;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Fields, SecondField,
                         ::testing::Values(Dense{12, Metric::kL2, VectorType::kFloat32, false},
                                           Dense{13, Metric::kCosine, VectorType::kFloat16},
                                           Dense{12, Metric::kDot, VectorType::kBfloat16},
                                           Dense{11, Metric::kCosine, VectorType::kInt8, false},
                                           Dense{12, Metric::kL2, VectorType::kUint8},
                                           Dense{40, Metric::kHamming, VectorType::kBit}),
                         [](const auto& info) { return std::string(name_of(info.param.dtype)); });

}  // namespace
}  // namespace favor::testing
