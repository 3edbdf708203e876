// MaxSim, against loops in double precision.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "query/world.h"

namespace favor::testing {
namespace {

constexpr std::size_t kDim = 24;

// Tokens are a vocabulary's vectors with noise: little, as words have, or so much that cells say next to nothing.
struct Passages {
  Passages(std::size_t count, Metric metric, double noise) : metric(metric), noise(noise), vocabulary(500 * kDim) {
    std::ranges::generate(vocabulary, [&] { return normal(); });
    while (rows.size() < count) rows.push_back(tokens(random.below(16)));
  }

  float normal() {
    return static_cast<float>(std::sqrt(-2 * std::log(1 - random.unit())) *
                              std::cos(2 * std::numbers::pi * random.unit()));
  }
  std::vector<float> tokens(std::size_t count) {
    std::vector<float> values;
    for (; count > 0; --count) {
      const auto word = static_cast<std::size_t>(std::pow(500, random.unit())) - 1;
      for (std::size_t axis = 0; axis < kDim; ++axis)
        values.push_back(vocabulary[word * kDim + axis] + static_cast<float>(noise) * normal());
    }
    return values;
  }

  void upsert(Collection& collection, std::size_t begin, std::size_t end) const {
    std::vector<std::int64_t> ids;
    std::vector<float> values;
    std::vector<std::uint32_t> counts;
    std::vector<bool> present;
    for (std::size_t row = begin; row < end; ++row) {
      ids.push_back(static_cast<std::int64_t>(row));
      present.push_back(!rows[row].empty() || row % 2 == 0);
      if (present.back()) counts.push_back(static_cast<std::uint32_t>(rows[row].size() / kDim));
      values.insert(values.end(), rows[row].begin(), rows[row].end());
    }
    collection.upsert_fields(std::span<const std::int64_t>(ids), {{"tokens", values, present, counts}});
  }

  [[nodiscard]] double similarity(const float* a, const float* b) const {
    double product = 0;
    double own = 0;
    double other = 0;
    for (std::size_t axis = 0; axis < kDim; ++axis) {
      product += double{a[axis]} * b[axis];
      own += double{a[axis]} * a[axis];
      other += double{b[axis]} * b[axis];
    }
    if (metric == Metric::kL2) return -std::sqrt(own + other - 2 * product);
    return metric == Metric::kDot ? product : product / std::sqrt(own * other);
  }

  [[nodiscard]] Scores max_sims(const std::vector<float>& query) const {
    Scores scores;
    for (std::size_t row = 0; row < rows.size(); ++row) {
      for (std::size_t at = 0; at < query.size() && !rows[row].empty(); at += kDim) {
        double best = -HUGE_VAL;
        for (std::size_t own = 0; own < rows[row].size(); own += kDim)
          best = std::max(best, similarity(&query[at], &rows[row][own]));
        scores[static_cast<std::int64_t>(row)] += best;
      }
    }
    return scores;
  }

  Random random{1};
  Metric metric;
  double noise;
  std::vector<float> vocabulary;
  std::vector<std::vector<float>> rows;
};

double recall_of(const ScoredHits& hits, const Scores& scores, std::size_t k) {
  std::vector<double> best;
  for (const auto& [id, score] : scores) best.push_back(score);
  std::ranges::sort(best, std::greater());
  EXPECT_EQ(hits.scores.size(), k);
  std::size_t found = 0;
  for (std::size_t at = 0; at < hits.scores.size(); ++at) {
    const double truth = scores.at(ids_of(hits)[at]);
    EXPECT_NEAR(hits.scores[at], truth, 1e-4 * (1 + std::abs(truth)));
    found += truth >= best[k - 1] ? 1 : 0;
  }
  return static_cast<double>(found) / static_cast<double>(k);
}

TEST(MultiVectors, MeetTheRecallForAnyMetricWithPendingAndDeadRows) {
  constexpr int kQueries = 60;
  for (const auto& [metric, noise] :
       {std::pair{Metric::kCosine, 0.3}, {Metric::kCosine, 5}, {Metric::kDot, 0.5}, {Metric::kL2, 0.5}}) {
    Passages passages(3000, metric, noise);
    Collection collection = Collection::create({}, {.fields = {{"tokens", Multi{kDim, metric}}}});
    passages.upsert(collection, 0, 2700);
    collection.optimize();
    for (std::size_t row = 2700; row < 3000; row += 30) passages.upsert(collection, row, row + 30);
    collection.remove({}, Filter::parse("_id < 100"));
    for (std::size_t row = 0; row < 100; ++row) passages.rows[row].clear();

    std::map<std::pair<std::size_t, bool>, double> recalls;
    for (int turn = 0; turn < kQueries; ++turn) {
      const Query query{{Near{MultiVector{kDim, passages.tokens(turn % 10 == 0 ? 20 : 1 + turn % 6)}}}};
      Scores scores = passages.max_sims(std::get<MultiVector>(std::get<Near>(query.parts[0]).query).values);
      for (const bool filtered : {false, true}) {
        const Filter filter = filtered ? Filter::parse("_id >= 2000 AND _id != 2500") : Filter();
        std::erase_if(scores,
                      [&](const auto& entry) { return filtered && (entry.first < 2000 || entry.first == 2500); });
        for (const std::size_t k : {1, 10, 60})
          recalls[{k, filtered}] += recall_of(collection.query(query, filter, {.k = k}), scores, k) / kQueries;
        ASSERT_TRUE(turn > 3 || are_best(collection.query(query, filter, {.recall = 1}), scores, 10));
      }
    }
    for (const auto& [setting, recall] : recalls) {
      EXPECT_GE(recall, setting.first == 1 ? 0.92 : 0.935)
          << name_of(metric) << ", noise " << noise << ", k " << setting.first;
    }
  }
}

TEST(MultiVectors, AreNotAllScoredWhereCellsTellThemApart) {
  Passages passages(4000, Metric::kCosine, 0.3);
  Collection collection = Collection::create({}, {.fields = {{"tokens", Multi{kDim}}}});
  passages.upsert(collection, 0, 4000);
  collection.optimize();
  std::size_t on_codes = 0;
  for (int turn = 0; turn < 20; ++turn) {
    const std::string detail =
        collection.explain_query({{Near{MultiVector{kDim, passages.tokens(6)}}}}).parts[0].detail;
    on_codes += std::stoul(detail.substr(detail.find(", ") + 2));
  }
  EXPECT_LT(on_codes, 20 * 4000 / 3);
}

// Unless it is stopped, each of these takes far longer than the time between two reports.
TEST(MultiVectors, CanBeStoppedWhileTheyAreScored) {
  Passages passages(5000, Metric::kCosine, 5);
  Collection collection = Collection::create({}, {.fields = {{"tokens", Multi{kDim}}}});
  passages.upsert(collection, 0, 5000);
  collection.optimize();
  const Near near{MultiVector{kDim, passages.tokens(16384)}};
  const Progress stop = [](std::string_view, std::size_t, std::size_t) { throw std::range_error("stop"); };
  for (const QueryOptions& options : {QueryOptions{.recall = 1, .progress = stop}, QueryOptions{.progress = stop},
                                      QueryOptions{.k = 1000, .progress = stop}}) {
    EXPECT_THROW((void)collection.query({{near}}, {}, options), std::range_error);
  }
}

}  // namespace
}  // namespace favor::testing
