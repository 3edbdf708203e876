// A scan gives the rows of one state a piece at a time: by id, by value, or at random.
#include <algorithm>
#include <vector>

#include "engine/handle.h"
#include "engine/read/id_order.h"
#include "engine/read/matching.h"
#include "engine/read/value_order.h"
#include "favor/detail/reads.h"
#include "favor/error.h"
#include "filter/evaluate/row_filter.h"
#include "primitives/random.h"
#include "segment/checks.h"
#include "segment/row_list.h"

namespace favor {
namespace {

// Rows are put in order only as far as the scan has come, and so many times as far when it needs more.
constexpr std::size_t kOrderedGrowth = 32;

void check_scan_options(const ScanOptions& options, const detail::ScanExtras& extras, const Schema& schema) {
  if (options.batch_size == 0) throw InvalidInput("batch_size must be at least 1");
  if (options.after) std::visit([&](const auto& id) { check_id_type(schema, std::span(&id, 1)); }, *options.after);
  if (!options.order_by && options.descending) throw InvalidInput("descending needs order_by");
  if (extras.shuffle && (options.order_by || options.after)) {
    throw InvalidInput("a shuffled scan takes neither order_by nor after");
  }
}

}  // namespace

struct detail::ScanState {
  ScanState(std::shared_ptr<const State> pinned, const Filter& where, const ScanOptions& options,
            const ScanExtras& extras)
      : state(std::move(pinned)),
        selection(*state->corpus.schema, options.select, state->rows == 0),
        fields(*state->corpus.fields, options.vectors, options.fields),
        batch_size(options.batch_size),
        left(std::min(options.limit.value_or(SIZE_MAX), state->rows)),
        after(options.after) {
    if (state->rows == 0) return;
    const Corpus& corpus = state->corpus;
    for (const LiveSegment& live : corpus.segments) matches.push_back(matches_in(live, corpus, where));
    if (options.order_by) by_value.emplace(*state, matches, options, extras);
    if (by_value && !by_value->starts_past_values()) after.reset();
    if (extras.shuffle) list_for_drawing(*extras.shuffle);
  }

  // Adds the next row, and with an order its value. False at the end.
  bool take(std::vector<RowRef>& rows, List& values) {
    if (random) return draw(rows);
    if (by_value && has_ordered_row()) {
      rows.push_back(ordered[next_ordered].at);
      values.push_back(by_value->value_of(ordered[next_ordered++]));
      return true;
    }
    if (!by_id) by_id.emplace(state->corpus, matches, after);
    std::optional<RowRef> row = by_id->next();
    while (row && by_value && by_value->has_value(*row)) row = by_id->next();
    if (!row) return false;
    rows.push_back(*row);
    if (by_value) values.emplace_back();
    return true;
  }

  bool has_ordered_row() {
    if (next_ordered == ordered_asked && by_value) {
      ordered_asked = std::min(next_ordered + left, std::max(batch_size, ordered_asked * kOrderedGrowth));
      ordered = by_value->first(ordered_asked);
    }
    return next_ordered < ordered.size();
  }

  void list_for_drawing(std::uint64_t seed) {
    random.emplace(seed);
    std::vector<RowId> storage;
    for (std::uint32_t segment = 0; segment < matches.size(); ++segment) {
      const LiveSegment& live = state->corpus.segments[segment];
      const RowFilter filter(live.table().size(), matches[segment], live.dead);
      for (const RowId row : filter.list(storage)) undrawn.push_back({segment, row});
    }
  }

  bool draw(std::vector<RowRef>& rows) {
    if (undrawn.empty() || !random) return false;
    rows.push_back(std::exchange(undrawn[random->below(undrawn.size())], undrawn.back()));
    undrawn.pop_back();
    return true;
  }

  std::shared_ptr<const State> state;
  Selection selection;
  FieldSelection fields;
  std::size_t batch_size;
  std::size_t left;  // at most
  ValueOrder::SegmentMatches matches;

  std::optional<ValueOrder> by_value;
  std::vector<ValueOrder::Entry> ordered;
  std::size_t ordered_asked = 0;
  std::size_t next_ordered = 0;

  std::optional<IdOrder> by_id;  // after `by_value`, for the rows without a value
  std::optional<Id> after;

  std::optional<Random> random;
  std::vector<RowRef> undrawn;
};

Scan detail::scan(const Collection& collection, const Filter& where, const ScanOptions& options,
                  const ScanExtras& extras) {
  std::shared_ptr<const State> state = Handle::of(collection).pin();
  check_scan_options(options, extras, *state->corpus.schema);
  return Scan(std::make_unique<ScanState>(std::move(state), where, options, extras));
}

Scan Collection::scan(const Filter& where, const ScanOptions& options) const {
  return detail::scan(*this, where, options, {});
}

Scan::Scan(std::unique_ptr<detail::ScanState> impl) : impl_(std::move(impl)) {}
Scan::Scan(Scan&&) noexcept = default;
Scan& Scan::operator=(Scan&&) noexcept = default;
Scan::~Scan() = default;

std::optional<Rows> Scan::next() {
  if (impl_ == nullptr) return std::nullopt;
  std::vector<RowRef> rows;
  List values;
  while (rows.size() < impl_->batch_size && impl_->left > 0 && impl_->take(rows, values)) --impl_->left;
  if (rows.empty()) {
    impl_.reset();  // lets go of the state, and so of files that a fold has replaced
    return std::nullopt;
  }
  Rows piece = read_rows(impl_->state->corpus, std::move(rows), impl_->selection, impl_->fields);
  piece.order_values = std::move(values);
  return piece;
}

}  // namespace favor
