#include "search/multi/max_sim.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "columns/radix_sort.h"
#include "filter/cache/slot_matches.h"
#include "search/multi/row_scorers.h"

namespace favor {
namespace {

// With no more rows than these for each result, a rougher stage saves nothing.
constexpr std::size_t kExactPerResult = 2;
constexpr std::size_t kFirstPerJudged = 3;
constexpr double kRoundGrowth = 1.25;
// Each doubling of the rows finds about half as many of the best as the one before, so about as many are missing as the
// later half gave. To be a steady figure that is taken of this many best at least, of which more come late than of k.
constexpr std::size_t kWidthToJudge = 40;
constexpr double kLateShareOverMiss = 1.1;
constexpr double kLateShareOfOthers = 1.9;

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

// Whether the rows after these may be left out.
bool has_enough(std::span<const CodedRow> rows, std::size_t k, double miss) {
  const std::size_t width = std::max(k, kWidthToJudge);
  KthScore good(width);
  for (const CodedRow& row : rows) good.add(row.estimate.score);
  const auto late = std::ranges::count_if(rows.subspan(rows.size() / 2),
                                          [&](const CodedRow& row) { return row.estimate.score > good.value(); });
  return static_cast<double>(late) <=
         miss * (kLateShareOverMiss * static_cast<double>(k) + kLateShareOfOthers * static_cast<double>(width - k));
}

std::vector<CodedRow> score_on_codes(const CodedQuery& query, std::span<const MultiRow> rows, std::size_t k,
                                     double miss, Work& work, MultiWork& counts) {
  std::size_t end = kFirstPerJudged * std::max(k, kWidthToJudge);
  const bool takes_all = rows.size() <= 2 * end;
  std::vector<CodedRow> ordered =
      in_rough_order(rows, takes_all ? std::vector<float>(rows.size()) : query.by_cells(rows, work));
  counts.by_cells = takes_all ? 0 : rows.size();
  if (takes_all) end = rows.size();
  for (std::size_t at = 0;;
       end = std::min(rows.size(), static_cast<std::size_t>(kRoundGrowth * static_cast<double>(end)))) {
    for (; at < end; ++at) {
      if (at + 1 < rows.size()) query.prefetch(*ordered[at + 1].row);
      ordered[at].estimate = query.by_codes(*ordered[at].row);
      work.advance(1);
    }
    if (end == rows.size() || has_enough(std::span(ordered).first(end), k, miss)) break;
  }
  ordered.resize(end);
  counts.by_codes = end;
  return ordered;
}

}  // namespace

std::vector<Scored> rank_by_max_sim(const Corpus& corpus, const VectorField& field, const Queries& query,
                                    const BoundFilter& filter, std::size_t k, double recall, const Progress& progress,
                                    MultiWork& counts) {
  const std::vector<MultiRow> rows = matching_rows(corpus, field.id, filter);
  const std::shared_ptr<const Model> model = corpus.token_model(field.id);
  Work work(1, progress);
  work.begin_stage("scoring", rows.size());
  TopRows top(corpus, k);
  ExactQuery exact(field.settings, query);
  const auto offer = [&](const MultiRow& row) {
    top.offer(row.at, exact.score(row));
    ++counts.exactly;
    work.advance(1);
  };
  if (model == nullptr || recall >= 1 || rows.size() <= kExactPerResult * k) {
    std::ranges::for_each(rows, offer);
    return std::move(top).take();
  }
  const CodedQuery coded(*model, field.settings.metric, query);
  std::vector<CodedRow> scored = score_on_codes(coded, rows, k, 1 - recall, work, counts);
  const auto deviations = static_cast<float>(std::sqrt(-2 * std::log((1 - recall) / 2)));
  const auto most = [&](const CodedRow& row) { return row.estimate.score + deviations * row.estimate.deviation; };
  // The kth exact score will be at least this.
  KthScore surely(k);
  for (const CodedRow& row : scored) surely.add(row.estimate.score - 2 * deviations * row.estimate.deviation);
  std::erase_if(scored, [&](const CodedRow& row) { return most(row) < surely.value(); });
  std::ranges::stable_sort(scored, std::greater(), [&](const CodedRow& row) { return ordered_bits(most(row)); });
  for (const CodedRow& row : scored) {
    if (most(row) < top.threshold()) break;
    offer(*row.row);
  }
  return std::move(top).take();
}

}  // namespace favor
