// Where many rows match, each column's index is walked from its end until enough have passed the filter. Where few do,
// or the walk meets too few, the matches are listed instead.
#include "engine/read/value_order.h"

#include <algorithm>
#include <tuple>

#include "engine/read/matching.h"
#include "favor/error.h"
#include "primitives/binary_search.h"
#include "primitives/ordered_key.h"
#include "primitives/sort_distinct.h"
#include "segment/row_list.h"

namespace favor {
namespace {

// Nanoseconds: to take a row from an index, apart from its test, and to read and place a listed row's value.
constexpr double kWalkedRowCost = 3;
constexpr double kListedRowCost = 25;
// Rows taken from an index at once: at first about as many as are wanted, and then more.
constexpr std::size_t kMostRowsAtOnce = 2048;

}  // namespace

// The first so many of the entries offered.
class ValueOrder::Best {
 public:
  Best(const ValueOrder& order, std::size_t count) : order_(order), count_(count) {}

  void offer(const Entry& entry) {
    if (is_full_ && !order_.is_before(entry, entries_[count_ - 1])) return;
    entries_.push_back(entry);
    if (entries_.size() / 2 > count_) trim();
  }
  std::vector<Entry> take() && {
    trim();
    std::ranges::sort(entries_, before());
    return std::move(entries_);
  }

 private:
  struct Before {
    const ValueOrder* order;
    bool operator()(const Entry& left, const Entry& right) const { return order->is_before(left, right); }
  };
  [[nodiscard]] Before before() const { return {&order_}; }
  void trim() {
    if (entries_.size() <= count_) return;
    std::ranges::nth_element(entries_, entries_.begin() + static_cast<std::ptrdiff_t>(count_ - 1), before());
    entries_.resize(count_);
    is_full_ = true;
  }

  const ValueOrder& order_;
  std::size_t count_;
  std::vector<Entry> entries_;
  bool is_full_ = false;  // and then the last of the first `count_` entries is the bar
};

ValueOrder::ValueOrder(const State& state, SegmentMatches matches, const ScanOptions& options,
                       const detail::ScanExtras& extras)
    : corpus_(state.corpus),
      matches_(std::move(matches)),
      source_(*corpus_.schema, options.order_by.value_or(""), state.rows == 0),
      descending_(options.descending),
      after_(options.after),
      after_value_(extras.after_value.value_or(Value())) {
  source_.require_values("order_by");
  for (const LiveSegment& live : corpus_.segments) tables_.emplace_back(live.table(), source_, extras.order_as);
  if (!options.after || extras.after_value) return;
  const std::optional<RowRef> row = find_live(corpus_, view_of(*options.after));
  if (!row) {
    throw InvalidInput("with order_by, after must be the id of a row, and none has the id " +
                       describe_id(view_of(*options.after)));
  }
  if (const std::optional<Scalar> value = value_at(*row)) after_value_ = favor::value_of(*value);
}

std::optional<Scalar> ValueOrder::value_at(RowRef at) const {
  const TableScalars& table = tables_[at.segment];
  return table.first_value(table.locate(at.row), descending_);
}

bool ValueOrder::is_before(const Entry& left, const Entry& right) const {
  const std::weak_ordering order = compare(left.value, right.value, descending_);
  if (std::is_neq(order)) return std::is_lt(order);
  return corpus_.id_at(left.at) < corpus_.id_at(right.at);
}

bool ValueOrder::is_past_start(const std::optional<Scalar>& value, RowRef at) const {
  const std::optional<Scalar> start = scalar_of(after_value_);
  if (!after_ || !start || !value) return true;
  const std::weak_ordering order = compare(*start, *value, descending_);
  return std::is_neq(order) ? std::is_lt(order) : view_of(*after_) < corpus_.id_at(at);
}

std::vector<ValueOrder::Entry> ValueOrder::first(std::size_t count) const {
  if (starts_past_values()) return {};
  Best best(*this, count);
  for (std::uint32_t segment = 0; segment < matches_.size(); ++segment) {
    std::vector<RowId> rows;
    if (!walk_indexes(segment, count, rows)) rows = live_matches(corpus_.segments[segment], *matches_[segment]);
    for (const RowId row : rows) {
      const std::optional<Scalar> value = value_at({segment, row});
      if (value && is_past_start(value, {segment, row})) best.offer({*value, {segment, row}});
    }
  }
  return std::move(best).take();
}

// Lists at least the segment's first `count` rows, each once. False if listing all the matches is the cheaper way.
bool ValueOrder::walk_indexes(std::uint32_t segment, std::size_t count, std::vector<RowId>& rows) const {
  auto budget = static_cast<double>(kInfinity);  // in rows
  if (const Matches* matches = matches_[segment].get()) {
    const double share = matches->estimate().expected;
    const auto size = static_cast<double>(corpus_.segments[segment].table().size());
    const TestingCosts costs = matches->testing_costs();
    budget =
        (matches->listing_cost() + share * size * kListedRowCost - costs.setup) / (kWalkedRowCost + costs.single_row);
    if (share * budget <= static_cast<double>(count)) return false;
  }
  const std::vector<TableScalars::Run>& runs = tables_[segment].runs();
  for (std::size_t run = 0; run < runs.size(); ++run) {
    for (const Column* column : runs[run].columns) {
      if (!walk(segment, run, *column, count, budget, rows)) return false;
    }
  }
  sort_distinct(rows);
  return true;
}

// The range of those that may hold a value that is not before the start. The last one's least key may be no value's.
std::pair<Ordinal, Ordinal> ValueOrder::ordinals_from_start(const Column& column) const {
  const Ordinal last = column.keys.last_ordinal();
  const std::optional<Scalar> start = scalar_of(after_value_);
  if (!after_ || !start || last < 2) return {1, last + 1};
  const auto turn = static_cast<Ordinal>(first_failing(1, last, [&](std::size_t ordinal) {
    const Scalar least = scalar_of(column, column.keys.least_key(static_cast<Ordinal>(ordinal)));
    return std::is_lt(compare(least, *start, descending_)) != descending_;
  }));
  if (descending_) return {1, turn < last ? turn : last + 1};
  return {std::max<Ordinal>(turn - 1, 1), last + 1};
}

// Takes whole ordinals, as the rows of one may be in any order of their ids.
bool ValueOrder::walk(std::uint32_t segment, std::size_t run, const Column& column, std::size_t count, double& budget,
                      std::vector<RowId>& rows) const {
  const LiveSegment& live = corpus_.segments[segment];
  const TableScalars& table = tables_[segment];
  const KeyColumn& keys = column.keys;
  std::vector<RowId> found;
  std::vector<RowId> taken;
  std::vector<std::uint8_t> passes;
  std::size_t distinct = 0;
  Ordinal low = 0;  // the ordinals that are left
  Ordinal high = 0;
  std::tie(low, high) = ordinals_from_start(column);
  // The two zeros have different keys and are one value, so the walk does not stop between them.
  const auto parts_zeros = [&] { return keys.least_key(descending_ ? high : low) == key_of_float(0.0); };
  for (std::size_t step = count; low < high && (distinct < count || parts_zeros());) {
    taken.clear();
    while (low < high && taken.size() < step) {
      for (const RowId place : keys.postings(descending_ ? --high : low++)) {
        const RowId row = table.runs()[run].row_of(place);
        if (row < live.table().size() && !live.dead.contains(row)) taken.push_back(row);
      }
    }
    budget -= static_cast<double>(taken.size());
    if (budget < 0) return false;
    step = std::max(count, std::min(2 * step, kMostRowsAtOnce));
    passes.assign(taken.size(), 1);
    if (matches_[segment] != nullptr) matches_[segment]->test(taken, passes.data());
    for (std::size_t at = 0; at < taken.size(); ++at) {
      if (passes[at] == 0 || table.locate(taken[at]).run != run) continue;
      const RowRef row{segment, taken[at]};
      if (!after_ || is_past_start(value_at(row), row)) found.push_back(row.row);
    }
    if (keys.has_lists() && found.size() >= count) {
      sort_distinct(found);
    }
    distinct = found.size();
  }
  rows.insert(rows.end(), found.begin(), found.end());
  return true;
}

}  // namespace favor
