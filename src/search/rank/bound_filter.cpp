#include "search/rank/bound_filter.h"

#include <algorithm>
#include <utility>

#include "filter/bind/check.h"
#include "filter/cache/listed_matches.h"
#include "filter/cache/stored_matches.h"
#include "primitives/random.h"

namespace favor {
namespace {

// Ids are tested last while they are too few to change a plan: this many, and one for so many rows.
constexpr std::size_t kMostLateIds = 16384;
constexpr std::size_t kRowsPerLateId = 20;

}  // namespace

BoundFilter::BoundFilter(const Corpus& corpus, const Filter& where, std::size_t queries, std::size_t rows_for_ids)
    : corpus_(corpus) {
  std::optional<SplitFilter> split =
      split_excluded_ids(where, *corpus.schema, std::min(kMostLateIds, rows_for_ids / kRowsPerLateId));
  if (split) excluded_ = std::move(split->excluded);
  const Filter& filter = split ? split->rest : where;
  if (filter.empty()) return;
  if (corpus.segments.empty()) check_filter(filter, *corpus.schema);
  hash_ = FilterAccess::expression(filter)->hash;
  matches_.reserve(corpus.segments.size());
  for (const LiveSegment& live : corpus.segments) {
    matches_.push_back(
        live.segment->filters->matches(live.table(), *corpus.schema, filter, queries, field_rows(corpus, live)));
  }
}

BoundFilter::BoundFilter(const Corpus& corpus, std::vector<RowRef> rows, Use use) : corpus_(corpus) {
  std::ranges::sort(rows);
  if (!rows.empty()) hash_ = mix(mix(rows.size()) + rows.front().row);
  auto next = rows.begin();
  for (std::uint32_t segment = 0; segment < corpus.segments.size(); ++segment) {
    std::vector<RowId> own;
    for (; next != rows.end() && next->segment == segment; ++next) own.push_back(next->row);
    const std::size_t size = corpus.segments[segment].table().size();
    matches_.push_back(listed_matches(std::move(own), size));
    if (use == Use::kOften)
      matches_.back() = std::make_shared<const StoredMatches>(matches_.back(), size, /*by_listing=*/true);
  }
}

bool BoundFilter::passes(RowRef at) const {
  std::uint8_t matched = 1;
  if (has_matches() && matches_[at.segment] != nullptr) matches_[at.segment]->test({&at.row, 1}, &matched);
  return matched != 0 && !is_excluded(at);
}

std::vector<RowRef> BoundFilter::rows_with(FieldId field) const {
  std::vector<RowRef> rows;
  std::vector<RowId> storage;
  for (std::uint32_t segment = 0; segment < corpus_.segments.size(); ++segment) {
    const SegmentVectors* vectors = corpus_.segments[segment].segment->find(field);
    if (vectors == nullptr) continue;
    const RowFilter filter = rows_of(segment);
    for (const RowId row : filter.list(storage)) {
      if (vectors->map.slot_of(row) != kNoRow && !is_excluded({segment, row})) rows.push_back({segment, row});
    }
  }
  return rows;
}

}  // namespace favor
