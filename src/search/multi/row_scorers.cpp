#include "search/multi/row_scorers.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "primitives/ordered_key.h"

namespace favor {
namespace {

// A cell has a byte for each of this many of the query's vectors: how far it falls short of that vector's best cell.
// A row's token then takes one vector instruction.
constexpr std::size_t kLanes = 16;
using Shortfalls = std::array<std::uint8_t, kLanes>;

// The errors of the query's vectors are independent unless those are alike, so their sum counts for this much.
constexpr float kSharedError = 0.4F;

void score_centroids(const Centroids& centroids, const ByteVector& vector, std::vector<float>& groups, float* out) {
  groups.resize(centroids.groups().count() + kTileRows);
  centroids.groups().score(vector, Compare::kAsQuery, groups.data());
  for (std::size_t group = 0; group < centroids.groups().count(); ++group) {
    centroids.score(vector, Compare::kAsQuery, group, groups[group], out + centroids.first_cell(group));
  }
}

std::uint32_t least_shortfall(std::span<const Shortfalls> table, std::span<const CellId> cells) {
  Shortfalls least;
  least.fill(UINT8_MAX);
  for (const CellId cell : cells) {
    const Shortfalls& own = table[std::min<std::size_t>(cell, table.size() - 1)];
#pragma GCC unroll 1
    for (std::size_t lane = 0; lane < kLanes; ++lane) least[lane] = std::min(least[lane], own[lane]);
  }
  return std::accumulate(least.begin(), least.end(), 0U);
}

}  // namespace

CodedQuery::CodedQuery(const Model& model, Metric metric, const Queries& query)
    : model_(model), metric_(metric), vectors_(query.size()) {
  for (std::size_t at = 0; at < query.size(); ++at) {
    vectors_[at].project(model.space, query[at].data());
    nibbles_.push_back(nibble_query(model.space, vectors_[at].rounded(), 1));
  }
}

std::vector<float> CodedQuery::by_cells(std::span<const MultiRow> rows) const {
  const std::size_t cells = model_.centroids.count();
  std::vector<float> scores(rows.size());
  std::vector<float> groups;
  std::vector<float> distances(kLanes * cells + kTileRows);
  std::vector<Shortfalls> table;
  for (std::size_t first = 0; first < vectors_.size(); first += kLanes) {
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
    table.assign(cells, {});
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

CodedQuery::Estimate CodedQuery::by_codes(const MultiRow& row) {
  const auto [begin, end] = row.field->elements_at(row.slot);
  tokens_.resize(end - begin);
  std::iota(tokens_.begin(), tokens_.end(), static_cast<RowId>(begin));
  if (kept_.size() < tokens_.size() + kKernelSlack) {
    kept_.resize(tokens_.size() + kKernelSlack);
    scores_.resize(kept_.size());
    errors_.resize(kept_.size());
  }
  const NibbleCodes& codes = row.field->tokens->codes;
  codes.prefetch(tokens_);
  float sum = 0;
  float errors = 0;
  float squared_errors = 0;
  for (const NibbleQuery& query : nibbles_) {
    const std::size_t count = kernels().score_nibbles(query, codes.rows(), tokens_.data(), tokens_.size(), kInfinity,
                                                      {kept_.data(), scores_.data(), errors_.data()}, {});
    const std::span scores = std::span(scores_).first(count);
    const auto lowest = std::ranges::find(scores, kernels().extremes(scores.data(), count).lowest);
    if (lowest == scores.end()) continue;  // damage
    const float score = metric_ == Metric::kL2 ? std::max(*lowest, 0.0F) : *lowest;
    const float error = distance_of(metric_, score + errors_[lowest - scores.begin()]) - distance_of(metric_, score);
    sum += similarity_of(metric_, score);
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
