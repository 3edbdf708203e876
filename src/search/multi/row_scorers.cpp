#include "search/multi/row_scorers.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "primitives/ordered_key.h"

namespace favor {
namespace {

// A cell has a byte for each of this many of the query's vectors: how far it falls short of that vector's best cell.
// A row's token then takes one vector instruction.
constexpr std::size_t kLanes = 16;
using Shortfalls [[gnu::vector_size(kLanes)]] = std::uint8_t;

// The errors of the query's vectors are independent unless those are alike, so their sum counts for this much.
constexpr float kSharedError = 0.4F;
// After so many, the hardware's own prefetcher has taken over.
constexpr std::size_t kBytesAskedAhead = 2048;

void score_centroids(const Centroids& centroids, const ByteVector& vector, std::vector<float>& groups, float* out) {
  groups.resize(centroids.groups().count() + kTileRows);
  centroids.groups().score(vector, Compare::kAsQuery, groups.data());
  for (std::size_t group = 0; group < centroids.groups().count(); ++group) {
    centroids.score(vector, Compare::kAsQuery, group, groups[group], out + centroids.first_cell(group));
  }
}

std::uint32_t least_shortfall(std::span<const Shortfalls> table, std::span<const CellId> cells) {
  Shortfalls least = ~Shortfalls{};
  for (const CellId cell : cells) {
    const Shortfalls own = table[std::min<std::size_t>(cell, table.size() - 1)];
    least = own < least ? own : least;
  }
  std::uint32_t sum = 0;
  for (std::size_t lane = 0; lane < kLanes; ++lane) sum += least[lane];
  return sum;
}

}  // namespace

CodedQuery::CodedQuery(const Model& model, Metric metric, const Queries& query)
    : model_(model),
      metric_(metric),
      vectors_(query.size()),
      tiles_(round_up(query.size(), kTileRows) * model.space.size()),
      steps_(round_up(query.size(), kTileRows)),
      shifts_(steps_.size()) {
  const std::size_t size = model.space.size();
  for (std::size_t at = 0; at < query.size(); ++at) {
    vectors_[at].project(model.space, query[at].data());
    const NibbleQuery own = nibble_query(model.space, vectors_[at].rounded(), 1);
    std::int8_t* const lane = &tiles_[at / kTileRows * kTileRows * size + at % kTileRows * 4];
    for (std::size_t axis = 0; axis < size; axis += 4) std::copy_n(own.bytes + axis, 4, lane + axis * kTileRows);
    estimators_.push_back(own.estimator);
    steps_[at] = own.estimator.step;
    shifts_[at] = own.estimator.shift;
  }
}

std::vector<float> CodedQuery::by_cells(std::span<const MultiRow> rows, Work& work) const {
  const std::size_t cells = model_.centroids.count();
  std::vector<float> scores(rows.size());
  std::vector<float> groups;
  std::vector<float> distances(kLanes * cells + kTileRows);
  std::vector<Shortfalls> table;
  for (std::size_t first = 0; first < vectors_.size(); first += kLanes) {
    work.advance(0);
    const std::size_t lanes = std::min(kLanes, vectors_.size() - first);
    std::array<float, kLanes> best{};
    float widest = 0;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::span<float> own(&distances[lane * cells], cells);
      score_centroids(model_.centroids, vectors_[first + lane].rounded(), groups, own.data());
      if (metric_ == Metric::kL2)
        std::ranges::transform(own, own.begin(), [](float score) { return std::sqrt(std::max(score, 0.0F)); });
      const Extremes extremes = kernels().extremes(own.data(), cells);
      best[lane] = extremes.lowest;
      widest = std::max(widest, extremes.highest - extremes.lowest);
    }
    if (!(widest > 0 && widest < kInfinity)) continue;
    table.assign(cells, Shortfalls{});
    const float per_distance = UINT8_MAX / widest;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      for (std::size_t cell = 0; cell < cells; ++cell) {
        const float steps = (distances[lane * cells + cell] - best[lane]) * per_distance + 0.5F;
        table[cell][lane] = static_cast<std::uint8_t>(std::min(float{UINT8_MAX}, steps));
      }
    }
    const float step = (metric_ == Metric::kL2 || metric_ == Metric::kHamming ? 1 : 0.5F) / per_distance;
    for (std::size_t at = 0; at < rows.size(); ++at) {
      const auto [begin, end] = rows[at].field->elements_at(rows[at].slot);
      scores[at] -= step * static_cast<float>(
                               least_shortfall(table, {rows[at].field->tokens->cells.data() + begin, end - begin}));
    }
  }
  return scores;
}

void CodedQuery::prefetch(const MultiRow& row) const {
  const auto [begin, end] = row.field->elements_at(row.slot);
  const NibbleRows codes = row.field->tokens->codes.rows_from(begin);
  favor::prefetch(codes.codes, std::min(kBytesAskedAhead, (end - begin) * model_.space.size() / 2));
  favor::prefetch(codes.factors);
}

CodedQuery::Estimate CodedQuery::by_codes(const MultiRow& row) const {
  const auto [begin, end] = row.field->elements_at(row.slot);
  const NibbleRows codes = row.field->tokens->codes.rows_from(begin);
  const std::size_t size = model_.space.size();
  float scale = 0;
  for (const RowFactors& factors : std::span(codes.factors, end - begin)) scale = std::max(scale, factors.scale);
  float sum = 0;
  float errors = 0;
  float squared_errors = 0;
  std::array<float, kTileRows> lowest;
  for (std::size_t at = 0; at < estimators_.size(); ++at) {
    if (at % kTileRows == 0)
      kernels().lowest_scores({&tiles_[at * size], size, &steps_[at], &shifts_[at]}, codes, end - begin, lowest.data());
    const Estimator& estimator = estimators_[at];
    const float raw = estimator.base + lowest[at % kTileRows];
    const float score = metric_ == Metric::kL2 ? std::max(raw, 0.0F) : raw;
    const float spread = scale * std::sqrt(estimator.variance_slope * std::max(raw, 0.0F) + estimator.variance_floor);
    const float similarity = similarity_of(metric_, score);
    const float error = similarity - similarity_of(metric_, score + spread);
    sum += similarity;
    errors += error;
    squared_errors += error * error;
  }
  return {sum, std::max(std::sqrt(squared_errors), kSharedError * errors)};
}

ExactQuery::ExactQuery(const IndexSettings& settings, const Queries& query)
    : settings_(settings), scorers_(query.size()) {
  for (std::size_t at = 0; at < query.size(); ++at) scorers_[at].aim(settings.metric, query[at], settings.type);
}

float ExactQuery::score(const MultiRow& row) {
  const VectorRows vectors = vectors_in(row.field->of_slot(row.slot), settings_.shape().element());
  tokens_.resize(vectors.size());
  scores_.resize(vectors.size());
  for (RowId token = 0; token < vectors.size(); ++token) tokens_[token] = vectors[token];
  double sum = 0;
  for (const ExactScorer& scorer : scorers_) {
    scorer.score(tokens_, scores_.data());
    sum += similarity_of(settings_.metric, kernels().extremes(scores_.data(), scores_.size()).lowest);
  }
  return static_cast<float>(sum);
}

}  // namespace favor
