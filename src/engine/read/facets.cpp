// Each column of each run is counted by its keys. With no filter the counts are read off its index, and only the rows
// that are dead or patched over are visited, to take them off.
#include "engine/read/facets.h"

#include <algorithm>
#include <iterator>
#include <ranges>

#include "columns/radix_sort.h"
#include "columns/types.h"
#include "engine/read/matching.h"
#include "favor/detail/shards.h"
#include "favor/error.h"
#include "primitives/sort_distinct.h"
#include "segment/scalars.h"

namespace favor {
namespace {

// Counters for all the keys are worth clearing and reading unless there are this many for each row.
constexpr std::size_t kCountersPerRow = 16;
constexpr std::size_t kRowsAhead = 16;

struct Tally {
  Scalar value;
  std::int64_t count = 0;
};
// In the order of their values. One may be there several times.
using Tallies = std::vector<Tally>;

// Calls `visit` with `key_of(slot)` for each value of these places, but once for equal values of one place.
template <class KeyOf, class Visit>
void for_each_key(const KeyColumn& keys, std::span<const RowId> places, KeyOf key_of, Visit visit) {
  if (!keys.has_lists()) {
    for (std::size_t at = 0; at < places.size(); ++at) {
      if (at + kRowsAhead < places.size()) keys.prefetch_key(places[at + kRowsAhead]);
      if (!keys.missing(places[at])) visit(key_of(places[at]));
    }
    return;
  }
  constexpr std::size_t kShortList = 16;
  std::vector<Key> own;
  for (std::size_t at = 0; at < places.size(); ++at) {
    if (at + 2 * kRowsAhead < places.size()) {
      prefetch(keys.offsets().address(places[at + 2 * kRowsAhead]));
      keys.prefetch_key(keys.slots_of(places[at + kRowsAhead]).first);
    }
    const auto [begin, end] = keys.slots_of(places[at]);
    own.clear();
    for (std::size_t slot = begin; slot < end; ++slot) {
      if (keys.missing(slot)) continue;
      const Key key = key_of(slot);
      if (end - begin > kShortList || std::ranges::count(own, key) == 0) own.push_back(key);
    }
    if (end - begin > kShortList) {
      sort_distinct(own);
    }
    std::ranges::for_each(own, visit);
  }
}

class ColumnCounter {
 public:
  explicit ColumnCounter(const Column& column)
      : column_(column),
        keys_(column.keys),
        may_hold_both_zeros_(keys_.has_lists() && element_of(column.type) == Type::kFloat64) {}

  // `places` are the run's.
  [[nodiscard]] Tallies of_only(std::span<const RowId> places) const {
    const bool by_ordinal = !keys_.has_buckets();
    // A string's key is its rank in the dictionary.
    const std::size_t counters = by_ordinal ? keys_.last_ordinal() : column_.strings.size();
    if (may_hold_both_zeros_ || counters == 0 || counters > places.size() * kCountersPerRow) return by_sorting(places);
    std::vector<std::int64_t> counts(counters);
    add(places, 1, counts);
    return tallies_of(counts);
  }

  // `left_out` rise.
  [[nodiscard]] Tallies of_all_but(std::span<const RowId> left_out) const {
    if (keys_.has_buckets() || may_hold_both_zeros_) {
      std::vector<RowId> places;
      places.reserve(keys_.rows());
      std::ranges::set_difference(std::views::iota(RowId{0}, static_cast<RowId>(keys_.rows())), left_out,
                                  std::back_inserter(places));
      return of_only(places);
    }
    std::vector<std::int64_t> counts(keys_.last_ordinal());
    for (Ordinal at = 0; at < counts.size(); ++at) counts[at] = std::ssize(keys_.postings(at + 1));
    add(left_out, -1, counts);
    return tallies_of(counts);
  }

 private:
  void add(std::span<const RowId> places, int step, std::vector<std::int64_t>& counts) const {
    const auto count = [&](Key at) {
      if (at < counts.size()) counts[at] += step;
    };
    if (keys_.has_buckets())
      return for_each_key(keys_, places, [&](std::size_t slot) { return keys_.key(slot); }, count);
    for_each_key(keys_, places, [&](std::size_t slot) { return keys_.ordinals()[slot] - 1; }, count);
  }

  [[nodiscard]] Tallies tallies_of(std::span<const std::int64_t> counts) const {
    Tallies tallies;
    tallies.reserve(counts.size() - std::ranges::count(counts, 0));
    for (Ordinal at = 0; at < counts.size(); ++at) {
      if (counts[at] <= 0) continue;
      tallies.push_back({scalar_of(column_, keys_.has_buckets() ? at : keys_.least_key(at + 1)), counts[at]});
    }
    return tallies;
  }

  [[nodiscard]] Tallies by_sorting(std::span<const RowId> places) const {
    std::vector<Key> all;
    all.reserve(places.size());
    const auto key_of = [&](std::size_t slot) {
      const Key key = keys_.key(slot);
      return may_hold_both_zeros_ && key == key_of_float(-0.0) ? key_of_float(0.0) : key;
    };
    for_each_key(keys_, places, key_of, [&](Key key) { all.push_back(key); });
    if (all.size() < kRadixSortFrom) {
      std::ranges::sort(all);
    } else {
      const auto [least, greatest] = std::ranges::minmax(all);
      std::vector<Key> scratch(all.size());
      radix_sort<Key>(all, scratch, std::bit_width(greatest - least), [least = least](Key key) { return key - least; });
    }
    Tallies tallies;
    for (std::size_t at = 0; at < all.size(); ++at) {
      if (at == 0 || all[at] != all[at - 1]) tallies.push_back({scalar_of(column_, all[at])});
      ++tallies.back().count;
    }
    return tallies;
  }

  const Column& column_;
  const KeyColumn& keys_;
  bool may_hold_both_zeros_;  // in one row's list: they are one value under two keys
};

// For each run, those of its places that are dead or patched over, in rising order.
std::vector<std::vector<RowId>> stale_places(const LiveSegment& live, const TableScalars& scalars) {
  const std::vector<TableScalars::Run>& runs = scalars.runs();
  std::vector<std::vector<RowId>> places(runs.size());
  std::vector<RowId> rows = live.dead.rows();
  for (std::size_t at = runs.size(); at-- > 0;) {
    const SparseRows* sparse = runs[at].sparse;
    for (const RowId row : rows) {
      const RowId place = sparse != nullptr ? sparse->place_of(row) : row;
      if (place < live.table().size()) places[at].push_back(place);
    }
    if (sparse == nullptr || at == 0) continue;
    std::vector<RowId> more;
    std::ranges::set_union(rows, sparse->rows(), std::back_inserter(more));
    rows = std::move(more);
  }
  return places;
}

// For each run, its places that hold the values of these rows.
std::vector<std::vector<RowId>> places_of(std::vector<RowId> rows, const TableScalars& scalars) {
  std::vector<std::vector<RowId>> places(scalars.runs().size());
  for (std::size_t at = places.size(); at-- > 0;) {
    const SparseRows* sparse = scalars.runs()[at].sparse;
    if (sparse == nullptr) {
      places[at] = std::move(rows);
      break;
    }
    std::erase_if(rows, [&](RowId row) {
      const RowId place = sparse->place_of(row);
      if (place != kNoRow) places[at].push_back(place);
      return place != kNoRow;
    });
  }
  return places;
}

// A row's list may hold both 1 and 1.0, which are one value. Their column of all numbers counts that row once.
std::vector<const Column*> columns_to_count(const TableScalars::Run& run) {
  std::vector<const Column*> columns = run.columns;
  if (run.owner == nullptr || !run.owner->numbers || !run.owner->numbers_exact) return columns;
  std::erase_if(columns, [](const Column* column) { return is_number(element_of(column->type)); });
  columns.push_back(&*run.owner->numbers);
  return columns;
}

bool is_before(const Tally& left, const Tally& right) { return std::is_lt(compare(left.value, right.value)); }

// The smallest first, so that the largest is passed over once.
Tallies merged(std::vector<Tallies> lists) {
  std::ranges::sort(lists, {}, &Tallies::size);
  Tallies all;
  for (Tallies& list : lists) {
    if (all.empty()) {
      all = std::move(list);
      continue;
    }
    Tallies both;
    both.reserve(all.size() + list.size());
    std::ranges::merge(all, list, std::back_inserter(both), is_before);
    all = std::move(both);
  }
  return all;
}

// By falling count, and then by value.
Tallies commonest(Tallies all, std::size_t limit) {
  std::size_t size = 0;
  for (const Tally& tally : all) {
    if (size > 0 && std::is_eq(compare(all[size - 1].value, tally.value))) {
      all[size - 1].count += tally.count;
    } else {
      all[size++] = tally;
    }
  }
  std::vector<std::uint32_t> best(std::min(limit, size));
  std::ranges::partial_sort_copy(std::views::iota(std::uint32_t{0}, static_cast<std::uint32_t>(size)), best,
                                 [&](std::uint32_t left, std::uint32_t right) {
                                   return std::pair(all[right].count, left) < std::pair(all[left].count, right);
                                 });
  Tallies chosen;
  for (const std::uint32_t at : best) chosen.push_back(all[at]);
  return chosen;
}

}  // namespace

std::vector<Facet> count_values(const State& state, const std::string& name, const Filter& filter, std::size_t limit) {
  if (limit == 0) throw InvalidInput("limit must be at least 1");
  const Schema& schema = *state.corpus.schema;
  const ValueSource source(schema, name, state.rows == 0);
  source.require_values("facet");
  if (state.rows == 0) return {};
  std::vector<TableScalars> tables;
  std::vector<Tallies> lists;
  bool has_integers = false;
  for (const LiveSegment& live : state.corpus.segments) {
    const std::shared_ptr<const Matches> matches = matches_in(live, state.corpus, filter);
    const TableScalars& scalars = tables.emplace_back(live.table(), source);
    const auto places = matches ? places_of(live_matches(live, *matches), scalars) : stale_places(live, scalars);
    for (std::size_t at = 0; at < places.size(); ++at) {
      const TableScalars::Run& run = scalars.runs()[at];
      has_integers = has_integers || (run.owner != nullptr && run.owner->integers);
      for (const Column* column : columns_to_count(run)) {
        const ColumnCounter counter(*column);
        lists.push_back(matches ? counter.of_only(places[at]) : counter.of_all_but(places[at]));
      }
    }
  }
  std::vector<Facet> facets;
  for (const auto& [scalar, count] : commonest(merged(std::move(lists)), limit)) {
    Value value = value_of(scalar, source);
    facets.push_back({has_integers ? canonical(std::move(value)) : std::move(value), static_cast<std::size_t>(count)});
  }
  return facets;
}

std::vector<Facet> detail::merge_facets(std::span<const Facet> facets, std::size_t limit) {
  Tallies all;
  for (const auto& [value, count] : facets) {
    if (const std::optional<Scalar> scalar = scalar_of(value))
      all.push_back({*scalar, static_cast<std::int64_t>(count)});
  }
  std::ranges::stable_sort(all, is_before);
  std::vector<Facet> best;
  for (const auto& [scalar, count] : commonest(std::move(all), limit)) {
    best.push_back({value_of(scalar), static_cast<std::size_t>(count)});
  }
  return best;
}

}  // namespace favor
