#include "search/multi/max_sim.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>

#include "columns/radix_sort.h"
#include "filter/cache/slot_matches.h"
#include "search/multi/row_scorers.h"

namespace favor {
namespace {

// With no more rows than these for each result, a rougher stage saves nothing.
constexpr std::size_t kExactPerResult = 2;
constexpr std::size_t kFirstPerResult = 3;
constexpr std::size_t kFirstBeyond = 64;
constexpr double kRoundGrowth = 1.25;
// Of what the recall lets go, the rows that are never scored on their codes may hold this much.
constexpr double kRoughLoss = 0.5;
// Rough scores that say little would fool the estimate of that. So the later half of the rows must also have given
// few of this many best, or of k: what is still missing is at most about as much.
constexpr std::size_t kWidthToJudge = 20;
constexpr double kLateShareOverMiss = 3;

struct CodedRow {
  const MultiRow* row;
  float rough;
  CodedQuery::Estimate estimate = {};
};

std::vector<MultiRow> matching_rows(const Corpus& corpus, FieldId field, const BoundFilter& filter) {
  std::vector<MultiRow> rows;
  std::vector<RowId> storage;
  for (std::uint32_t segment = 0; segment < corpus.segments.size(); ++segment) {
    const LiveSegment& live = corpus.segments[segment];
    const SegmentVectors* held = live.segment->find(field);
    if (held == nullptr) continue;
    const RowFilter slots(held->size(), by_slots(filter.matches(segment), held->map), live.dead_of(*held));
    for (const RowId slot : slots.list(storage)) {
      const auto [begin, end] = held->elements_at(slot);
      const RowRef at{segment, held->map.row_of(slot)};
      if (begin < end && !filter.is_excluded(at)) rows.push_back({held, at, slot});
    }
  }
  return rows;
}

std::vector<CodedRow> in_rough_order(std::span<const MultiRow> rows, std::span<const float> rough) {
  std::vector<CodedRow> ordered(rows.size());
  for (std::size_t at = 0; at < rows.size(); ++at) ordered[at] = {&rows[at], rough[at]};
  std::vector<CodedRow> scratch(rows.size());
  radix_sort<CodedRow>(ordered, scratch, 32, [](const CodedRow& row) { return ~ordered_bits(row.rough); });
  return ordered;
}

float kth_estimate(std::span<const CodedRow> rows, std::size_t k) {
  KthScore kth(k);
  for (const CodedRow& row : rows) kth.add(row.estimate.score);
  return kth.value();
}

// Whether the rows after the first `scored` may be left out.
bool has_enough(std::span<const CodedRow> rows, std::size_t scored, std::size_t k, double miss) {
  const std::span<const CodedRow> late = rows.first(scored).subspan(scored / 2);
  const std::size_t width = std::max(k, kWidthToJudge);
  const float good = kth_estimate(rows.first(scored), width);
  const auto late_good = std::ranges::count_if(late, [&](const CodedRow& row) { return row.estimate.score > good; });
  if (static_cast<double>(late_good) > kLateShareOverMiss * miss * static_cast<double>(width)) return false;

  const auto gain = [](const CodedRow& row) { return double{row.estimate.score} - row.rough; };
  double mean = 0;
  double variance = 0;
  for (const CodedRow& row : late) mean += gain(row) / static_cast<double>(late.size());
  for (const CodedRow& row : late) variance += std::pow(gain(row) - mean, 2) / static_cast<double>(late.size() - 1);
  // Gains are taken to be logistic, whose tails are heavier than normal ones.
  const double scale = std::sqrt(3 * variance) / std::numbers::pi;
  const double needed = kth_estimate(rows.first(scored), k) - mean;
  const double allowed = kRoughLoss * miss * static_cast<double>(k);
  double missed = 0;
  for (std::size_t at = scored; at < rows.size(); ++at) {
    const double chance = 1 / (1 + std::exp((needed - rows[at].rough) / scale));
    missed += chance;
    if (!(missed <= allowed)) return false;
    if (missed + chance * static_cast<double>(rows.size() - at) <= allowed) break;
  }
  return true;
}

std::vector<CodedRow> score_on_codes(CodedQuery& query, std::span<const MultiRow> rows, std::size_t k, double miss,
                                     MultiWork& work) {
  std::size_t end = kFirstPerResult * k + kFirstBeyond;
  const bool takes_all = rows.size() <= 2 * end;
  std::vector<CodedRow> ordered =
      in_rough_order(rows, takes_all ? std::vector<float>(rows.size()) : query.by_cells(rows));
  work.by_cells = takes_all ? 0 : rows.size();
  if (takes_all) end = rows.size();
  for (std::size_t at = 0;;
       end = std::min(rows.size(), static_cast<std::size_t>(kRoundGrowth * static_cast<double>(end)))) {
    for (; at < end; ++at) ordered[at].estimate = query.by_codes(*ordered[at].row);
    if (end == rows.size() || has_enough(ordered, end, k, miss)) break;
  }
  ordered.resize(end);
  work.by_codes = end;
  return ordered;
}

}  // namespace

std::vector<Scored> rank_by_max_sim(const Corpus& corpus, const VectorField& field, const Queries& query,
                                    const BoundFilter& filter, std::size_t k, double recall, MultiWork& work) {
  const std::vector<MultiRow> rows = matching_rows(corpus, field.id, filter);
  const std::shared_ptr<const Model> model = corpus.token_model(field.id);
  TopRows top(corpus, k);
  ExactQuery exact(field.settings, query);
  const auto offer = [&](const MultiRow& row) {
    top.offer(row.at, exact.score(row));
    ++work.exactly;
  };
  if (model == nullptr || recall >= 1 || rows.size() <= kExactPerResult * k) {
    std::ranges::for_each(rows, offer);
    return std::move(top).take();
  }
  CodedQuery coded(*model, field.settings.metric, query);
  std::vector<CodedRow> scored = score_on_codes(coded, rows, k, 1 - recall, work);
  const auto deviations = static_cast<float>(std::sqrt(-2 * std::log((1 - recall) / 2)));
  const auto most = [&](const CodedRow& row) { return row.estimate.score + deviations * row.estimate.deviation; };
  std::ranges::stable_sort(scored, std::greater(), [&](const CodedRow& row) { return ordered_bits(most(row)); });
  for (const CodedRow& row : scored) {
    if (most(row) < top.threshold()) break;
    offer(*row.row);
  }
  return std::move(top).take();
}

}  // namespace favor
