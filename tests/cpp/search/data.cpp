#include "search/data.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <set>

#include "primitives/random.h"

namespace favor::testing {
namespace {

constexpr std::size_t kDeepest = 1000;

std::vector<float> normals(Random& random, std::size_t count) {
  std::vector<float> values(count);
  for (float& value : values) {
    const double radius = std::sqrt(-2 * std::log(1 - random.unit()));
    value = static_cast<float>(radius * std::cos(2 * std::numbers::pi * random.unit()));
  }
  return values;
}

// `anchors` are shared by rows and queries.
std::vector<float> draw(Kind kind, std::size_t count, std::size_t dim, std::span<const float> anchors, Random& random) {
  std::vector<float> values = normals(random, count * dim);
  for (std::size_t row = 0; row < count; ++row) {
    const std::size_t anchor = random.below(kind == Kind::kRepeated ? 300 : 20);
    const bool rare = random.below(100) == 0;
    const bool repeated = random.below(2) == 0;
    const auto length = static_cast<float>(std::pow(100, random.unit()));
    for (std::size_t axis = 0; axis < dim; ++axis) {
      float& value = values[row * dim + axis];
      const float fixed = anchors[anchor * dim + axis];
      if (kind != Kind::kNoise) value /= 1 + static_cast<float>(axis) / 6;  // like embeddings: some axes matter more
      if (kind == Kind::kRepeated && repeated) value = fixed / (1 + static_cast<float>(axis) / 6);
      if (kind == Kind::kOutliers && rare) value *= 100 * length;
      if (kind == Kind::kTightClusters) value += 1000 * fixed;
      if (kind == Kind::kVariedLengths) value *= length;
      if (kind == Kind::kAllNegative) value = std::abs(value) * length;
    }
  }
  return values;
}

}  // namespace

Data::Data(Kind kind, std::size_t row_count, std::size_t dimensions, std::size_t query_count, Metric metric)
    : metric(metric), rows(row_count), dim(dimensions), u(row_count) {
  Random random(7);
  const std::vector<float> anchors = normals(random, 300 * dim);
  vectors = draw(kind, rows, dim, anchors, random);
  queries = draw(kind, query_count, dim, anchors, random);
  for (float& value : queries) value = kind == Kind::kAllNegative ? -value : value;
  for (double& value : u) value = random.unit();
}

double Data::distance(std::span<const float> from, std::size_t to) const {
  const float* other = &vectors[to * dim];
  double sum = 0;
  if (metric == Metric::kL2) {
    for (std::size_t i = 0; i < dim; ++i) sum += (double{from[i]} - other[i]) * (double{from[i]} - other[i]);
    return std::sqrt(sum);
  }
  double own = 0;
  double others = 0;
  for (std::size_t i = 0; i < dim; ++i) {
    sum += double{from[i]} * other[i];
    own += double{from[i]} * from[i];
    others += double{other[i]} * other[i];
  }
  return metric == Metric::kDot ? -sum : 1 - sum / std::sqrt(own * others);
}

Collection Data::empty_collection(std::size_t threads) const {
  return Collection::create({}, dim, {.metric = metric, .m = 16, .ef_construction = 48, .threads = threads});
}

void Data::upsert(Collection& collection, std::size_t begin, std::size_t end) const {
  std::vector<std::int64_t> ids(end - begin);
  std::iota(ids.begin(), ids.end(), static_cast<std::int64_t>(begin));
  Attributes attributes{{"u", {}}, {"x", {}}};
  for (std::size_t i = begin; i < end; ++i) {
    attributes[0].values.emplace_back(u[i]);
    attributes[1].values.emplace_back(double{row(i)[0]});
  }
  collection.upsert(std::span<const std::int64_t>(ids), std::span(vectors).subspan(begin * dim, ids.size() * dim),
                    attributes);
}

Collection Data::indexed_collection(std::size_t threads) const {
  Collection collection = empty_collection(threads);
  upsert(collection, 0, rows);
  collection.optimize();
  return collection;
}

Truth::Truth(const Data& data, const std::function<bool(std::size_t)>& passes) : data_(data), passes_(data.rows) {
  std::vector<std::size_t> matching;
  for (std::size_t row = 0; row < data.rows; ++row) {
    passes_[row] = passes(row);
    if (passes_[row]) matching.push_back(row);
  }
  std::vector<double> distances(matching.size());
  const auto end = distances.begin() + static_cast<std::ptrdiff_t>(std::min(kDeepest, distances.size()));
  for (std::size_t query = 0; query < data.queries.size() / data.dim; ++query) {
    for (std::size_t i = 0; i < matching.size(); ++i) distances[i] = data.distance(data.query(query), matching[i]);
    std::nth_element(distances.begin(), end, distances.end());
    std::sort(distances.begin(), end);
    nearest_.emplace_back(distances.begin(), end);
  }
}

Truth::Outcome Truth::measure(const Collection& collection, const std::string& where,
                              const SearchOptions& options) const {
  const Filter filter = Filter::parse(where);
  const std::size_t wanted = std::min(options.k, nearest_[0].size());
  // The larger k is, the more one query says.
  const std::size_t count = std::min(nearest_.size(), 100 + 20000 / options.k);
  const std::vector<Hits> answers =
      collection.search_batch(std::span(data_.queries).first(count * data_.dim), {&filter, 1}, options);
  Outcome outcome;
  for (std::size_t query = 0; query < count; ++query) {
    const std::vector<std::int64_t>& ids = ids_of(answers[query]);
    EXPECT_EQ(ids.size(), wanted);
    EXPECT_EQ(std::set(ids.begin(), ids.end()).size(), ids.size());
    EXPECT_TRUE(std::ranges::is_sorted(answers[query].distances));
    EXPECT_TRUE(std::ranges::all_of(ids, [&](auto id) { return passes_[id]; }));
    const Stats& stats = answers[query].stats;
    outcome.walked += stats.route == Route::kGraph ? 1 : 0;
    outcome.by_cells += stats.route == Route::kCells ? 1 : 0;
    outcome.codes += static_cast<double>(stats.code_distances);
    const double kth = nearest_[query][wanted - 1];
    const auto is_true = [&](std::int64_t id) {
      return data_.distance(data_.query(query), id) <= kth + std::abs(kth) * 1e-7;
    };
    const double share = static_cast<double>(std::ranges::count_if(ids, is_true)) / static_cast<double>(wanted);
    outcome.recall += share;
    outcome.walks_recall += stats.route == Route::kGraph ? share : 0;
  }
  const auto queries = static_cast<double>(count);
  return {outcome.recall / queries, outcome.walked / queries, outcome.by_cells / queries, outcome.codes / queries,
          outcome.walks_recall / std::max(outcome.walked, 1.0)};
}

double expect_promise(const Collection& collection, const Truth& truth, const std::string& where, std::size_t k,
                      double recall) {
  double walked = 0;
  for (const Route route : kRoutes) {
    SCOPED_TRACE("where " + where + ", k " + std::to_string(k) + ", route " + std::string(name_of(route)));
    const Truth::Outcome outcome = truth.measure(collection, where, {.k = k, .recall = recall, .route = route});
    EXPECT_GE(outcome.recall, recall - tolerance(k));
    EXPECT_TRUE(route != Route::kCells || outcome.by_cells == 1);
    if (route != Route::kGraph) continue;
    walked = outcome.walked;
    // Or the cells' answers could hide bad walks. So few have a wider error.
    EXPECT_TRUE(walked < 0.5 || outcome.walks_recall >= recall - 2 * tolerance(k)) << outcome.walks_recall;
  }
  return walked;
}

}  // namespace favor::testing
