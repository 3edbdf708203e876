#include "index/build/probes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <unordered_map>

#include "primitives/ordered_key.h"
#include "primitives/random.h"

namespace favor {
namespace {

// The made-up filters pass these shares of the rows, and then a third as many each time, while this many rows are left.
// The graph is measured under the first few only: below them it never wins.
constexpr std::array<double, 4> kGraphShares{1, 0.6, 0.3, 0.1};
constexpr std::size_t kFewestMatches = 200;

// One row in this many is a probe. A small index takes fewer, and a wider margin makes up for it.
constexpr std::size_t kRowsPerProbe = 40;
constexpr std::size_t kFewestProbes = 64;
// The other kinds only set a floor, so they need fewer.
constexpr std::size_t kMostStrangers = 200;
constexpr std::size_t kMostMeans = 100;

// Most probes are followed only to this depth. At a larger k one query says more, so one in four is enough.
constexpr std::size_t kShallowDepth = 100;
constexpr std::size_t kProbesPerDeepOne = 4;
constexpr std::size_t kFewestDeepProbes = 32;

// Twins are a probe's nearest rows, up to this many, that come before a jump in the squared distance by this factor.
// Hiding them only keeps the usual trials typical. The recall does not rest on it: strangers hide families of any size.
constexpr std::size_t kMostTwins = 50;
constexpr float kTwinJump = 2;
// Probes with twins are a kind of their own if they are this share of all.
constexpr double kLeastTwinShare = 0.2;

// Strangers are rows with this many of their nearest hidden, but never more than this share of the index.
constexpr std::array<std::size_t, 3> kHiddenRows{10, 100, 1000};
constexpr std::size_t kRowsPerHidden = 8;
// In choosing them, no row weighs more than this quantile does, or they would all be outliers.
constexpr double kHeaviestQuantile = 0.98;

// Each kind has a margin for its sample's error and the worst kind decides, so most may miss a little more.
constexpr double kAllowance = 1.15;
// Rows with a fixed number hidden are harder than the queries that they stand for.
constexpr double kHollowAllowance = 1.45;
// Means of many rows often all lie near the centre and share a few answers. Their recall then hangs on which of those
// a filter happens to pass, so they need a wide margin. That is so if they share this many times as much as rows do.
constexpr double kCentralAllowance = 0.4;
constexpr double kCentralOverlap = 3;

struct MeanKind {
  std::size_t rows;
  bool rescaled;  // to the length of a row, as users of unit vectors often do
  double allowance;
};
constexpr std::array<MeanKind, 5> kMeans{{{2, false, kAllowance},
                                          {6, false, kAllowance},
                                          {15, true, kCentralAllowance},
                                          {60, false, kCentralAllowance},
                                          {60, true, kCentralAllowance}}};
// A mean that is shorter than this share of its rows has no direction to speak of.
constexpr float kShortestMean = 1e-6F;

float squared_distance(const float* from, const float* to, std::size_t dim) {
  float squared = 0;
  kernels().squared_distances(from, &to, 1, dim, &squared);
  return squared;
}

// Draws rows with a chance in proportion to their squared distance from their centroid. Large families have tight
// cells to themselves and are easy to search, so however many rows they hold, they must not crowd out the rest.
std::vector<RowId> draw_by_spread(const Index& index, const VectorRows& vectors, std::span<const RowId> candidates,
                                  std::size_t count, std::uint64_t seed) {
  const CodeSpace& space = index.model.space;
  const Array<RowId>& starts = index.cells.starts;
  std::vector<float> projected(space.size());
  std::vector<float> centroid(space.size());
  std::vector<float> weights;
  std::vector<float> widened;
  for (const RowId row : candidates) {
    space.project(vectors.floats(row, widened), projected.data());
    index.model.centroids.read(cell_of(starts, row), centroid);
    weights.push_back(squared_distance(projected.data(), centroid.data(), space.size()));
  }
  std::vector<float> sorted = weights;
  std::ranges::sort(sorted, {}, ordered_bits);
  const float heaviest = sorted[static_cast<std::size_t>(kHeaviestQuantile * static_cast<double>(sorted.size()))];

  // The earliest of exponential arrivals at these rates are a weighted sample without replacement.
  Random random(seed);
  std::vector<std::uint64_t> arrivals;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const float rate = heaviest > 0 ? std::min(1.0F, weights[i] / heaviest) : 1;
    arrivals.push_back(make_key(static_cast<float>(-std::log(1 - random.unit())) / rate, candidates[i]));
  }
  std::ranges::sort(arrivals);
  std::vector<RowId> rows(std::min(count, arrivals.size()));
  std::ranges::transform(std::span(arrivals).first(rows.size()), rows.begin(), key_payload);
  return rows;
}

std::vector<float> draw_mean(const Index& index, const VectorRows& vectors, const MeanKind& kind, Random& random) {
  const std::size_t dim = vectors.dim();
  const bool cosine = index.model.space.metric() == Metric::kCosine;
  std::vector<float> mean(dim);
  std::vector<float> widened;
  const float* row = nullptr;
  float rows_length = 0;
  for (std::size_t added = 0; added < kind.rows; ++added) {
    row = vectors.floats(static_cast<RowId>(random.below(index.rows)), widened);
    const float length = std::sqrt(squared_length(row, dim));
    const float weight = (cosine ? 1 / length : 1) / static_cast<float>(kind.rows);
    for (std::size_t axis = 0; axis < dim; ++axis) mean[axis] += weight * row[axis];
    rows_length += weight * length;
  }
  if (vectors.shape().type == VectorType::kBit) {
    // A query holds only bits: those of the majority, and the last row's where there is none.
    const float tie_break = 1 / static_cast<float>(4 * kind.rows);
    for (std::size_t axis = 0; axis < dim; ++axis) mean[axis] = std::round(mean[axis] + (row[axis] - 0.5F) * tie_break);
    return mean;
  }
  const float length = std::sqrt(squared_length(mean.data(), dim));
  if (length <= kShortestMean * rows_length) return {row, row + dim};
  for (float& value : mean) value *= kind.rescaled ? rows_length / length : 1;
  return mean;
}

}  // namespace

ProbeSet::ProbeSet(const Index& index, const VectorRows& vectors, std::span<const RowId> candidates,
                   std::span<const float> queries, std::uint64_t seed, Work& work)
    : index_(index), vectors_(vectors), shuffled_(Random(seed + 2).permutation(index.rows)) {
  choose_filters();
  const auto at_most = [&](std::size_t most) { return std::clamp(index.rows / kRowsPerProbe, kFewestProbes, most); };
  std::vector<Probe> given;
  for (std::size_t at = 0; at < queries.size(); at += vectors.dim()) given.push_back({&queries[at]});
  const bool given_are_usual = given.size() >= kFewestProbes;
  const std::size_t row_count =
      std::min(candidates.size(), at_most(given_are_usual ? kMostStrangers : kCalibrationQueries));
  const std::size_t most_hidden = std::min(kHiddenRows.back(), index.rows / kRowsPerHidden);

  const Trials of_user = add_probes(std::move(given), kMostTwins);
  const Trials rows = add_probes(row_probes(candidates.first(row_count)), kMostTwins);
  const Trials strangers = add_probes(
      row_probes(draw_by_spread(index, vectors, candidates, at_most(kMostStrangers), seed + 3)), most_hidden);
  std::vector<TrialKind> means;
  Random random(seed + 4);
  for (const MeanKind& kind : kMeans) {
    std::vector<Probe> probes(at_most(kMostMeans));
    for (Probe& probe : probes) probe.vector = made_.emplace_back(draw_mean(index, vectors, kind, random)).data();
    means.push_back({.allowance = kind.allowance, .trials = add_probes(std::move(probes), 0)});
  }
  truth_ = true_neighbours(index, vectors, shuffled_, sizes_, probes_, work);

  add_with_and_without_twins(given_are_usual ? of_user : rows);
  add_with_and_without_twins(given_are_usual ? rows : of_user);
  add_strangers(strangers, most_hidden);
  const double overlap_of_rows = overlap(rows);
  for (TrialKind& kind : means) {
    if (overlap(kind.trials) < kCentralOverlap * overlap_of_rows) kind.allowance = kAllowance;
    kinds_.push_back(std::move(kind));
  }
}

// The mean number of rows that the answers of two of these have in common.
double ProbeSet::overlap(const Trials& trials) const {
  std::unordered_map<RowId, std::size_t> seen;
  std::size_t common = 0;
  for (const Trial& trial : trials) {
    const std::span<const std::uint64_t> keys = nearest(trial.probe, 0);
    for (const std::uint64_t key : keys.first(std::min(keys.size(), kShallowDepth))) common += seen[key_payload(key)]++;
  }
  const auto count = static_cast<double>(trials.size());
  return static_cast<double>(common) / std::max(1.0, count * (count - 1) / 2);
}

void ProbeSet::choose_filters() {
  for (const double share : kGraphShares) {
    const auto size = static_cast<std::size_t>(std::ceil(share * static_cast<double>(index_.rows)));
    if (sizes_.empty() || size < sizes_.back()) sizes_.push_back(size);
  }
  graph_filters_ = sizes_.size();
  while (sizes_.back() / 3 >= kFewestMatches) sizes_.push_back(sizes_.back() / 3);
}

float ProbeSet::share(std::size_t filter) const {
  return static_cast<float>(static_cast<double>(sizes_[filter]) / static_cast<double>(index_.rows));
}

ProbeSet::Trials ProbeSet::add_probes(std::vector<Probe> probes, std::size_t most_hidden) {
  const std::size_t deep = std::max(kFewestDeepProbes, probes.size() / kProbesPerDeepOne);
  Trials trials;
  for (Probe& probe : probes) {
    trials.push_back({probes_.size(), trials.size() < deep ? kCalibratedK.back() : kShallowDepth});
    probe.depth = trials.back().depth + most_hidden;
    probes_.push_back(probe);
  }
  return trials;
}

std::vector<Probe> ProbeSet::row_probes(std::span<const RowId> rows) {
  std::vector<Probe> probes;
  for (const RowId row : rows) {
    Probe probe{vectors_.floats(row, made_.emplace_back()), row, row + 1};
    while (probe.own_begin > 0 && vectors_.same(probe.own_begin - 1, row)) --probe.own_begin;
    while (probe.own_end < index_.rows && vectors_.same(probe.own_end, row)) ++probe.own_end;
    probes.push_back(probe);
  }
  return probes;
}

// A query that is itself a row, or has near-copies among the rows, finds those at once.
void ProbeSet::add_with_and_without_twins(const Trials& trials) {
  if (trials.empty()) return;
  TrialKind without{kinds_.empty() ? 1 : kAllowance};
  TrialKind with{kAllowance};
  for (const Trial& trial : trials) {
    const std::vector<float> steps = jumps(trial, kMostTwins);
    std::size_t twins = steps.size();
    while (twins > 0 && steps[twins - 1] <= kTwinJump) --twins;
    without.trials.push_back(hiding(trial, twins));
    if (twins > 0) with.trials.push_back(trial);
  }
  kinds_.push_back(std::move(without));
  if (static_cast<double>(with.trials.size()) >= kLeastTwinShare * static_cast<double>(trials.size())) {
    kinds_.push_back(std::move(with));
  }
}

// A row without its family is what a new query is to a collection of families. The family ends at the largest jump,
// if anywhere; the fixed numbers cover families with no clear end, and families of families.
void ProbeSet::add_strangers(const Trials& trials, std::size_t most_hidden) {
  TrialKind without_family{kAllowance};
  for (const Trial& trial : trials) {
    const std::vector<float> steps = jumps(trial, most_hidden);
    const auto family = static_cast<std::size_t>(std::ranges::max_element(steps) - steps.begin()) + 1;
    without_family.trials.push_back(hiding(trial, steps.empty() ? 0 : family));
  }
  kinds_.push_back(std::move(without_family));
  for (const std::size_t rows : kHiddenRows) {
    // More hidden rows would leave a hole in the graph, which one built without them would not have.
    TrialKind& kind = kinds_.emplace_back(TrialKind{kHollowAllowance, rows == kHiddenRows.front()});
    for (const Trial& trial : trials) kind.trials.push_back(hiding(trial, std::min(rows, most_hidden)));
    if (rows >= most_hidden) break;
  }
}

// Entry i is how many times as far from the probe, squared, its next nearest row is as any of the first i + 1.
std::vector<float> ProbeSet::jumps(const Trial& trial, std::size_t most_hidden) const {
  const std::span<const std::uint64_t> keys = nearest(trial.probe, 0);
  const bool dot = index_.model.space.metric() == Metric::kDot;
  std::vector<float> steps;
  std::vector<float> widened;
  float farthest = std::numeric_limits<float>::min();
  for (std::size_t rank = 0; rank < std::min(keys.size(), most_hidden + 1); ++rank) {
    const float distance = dot ? squared_distance(probes_[trial.probe].vector,
                                                  vectors_.floats(key_payload(keys[rank]), widened), vectors_.dim())
                               : key_score(keys[rank]);
    if (rank > 0) steps.push_back(distance / farthest);
    farthest = std::max(farthest, distance);
  }
  return steps;
}

// Copies of a vector are hidden together or not at all, since a walk reaches them only through the first.
Trial ProbeSet::hiding(Trial trial, std::size_t rows) const {
  const std::span<const std::uint64_t> keys = nearest(trial.probe, 0);
  if (!keys.empty()) trial.visible = make_key(key_score(keys[std::min(rows, keys.size() - 1)]), 0);
  return trial;
}

std::size_t ProbeSet::skipped(const Trial& trial, std::size_t filter) const {
  const std::span<const std::uint64_t> keys = nearest(trial.probe, filter);
  return static_cast<std::size_t>(std::ranges::lower_bound(keys, trial.visible) - keys.begin());
}

std::vector<RowId> ProbeSet::hidden(const Trial& trial) const {
  const Probe& probe = probes_[trial.probe];
  std::vector<RowId> rows(std::min<std::size_t>(probe.own_end - probe.own_begin, kCalibratedK.back()));
  std::iota(rows.begin(), rows.end(), probe.own_begin);
  for (const std::uint64_t key : nearest(trial.probe, 0).first(skipped(trial, 0))) rows.push_back(key_payload(key));
  std::ranges::sort(rows);
  return rows;
}

}  // namespace favor
