#include "filter/bind/row_set.h"

#include <algorithm>
#include <unordered_map>

namespace favor {

RowSet::RowSet(const KeyColumn& column, KeySet keys) {
  if (keys.ranges.empty() && !keys.missing) return;
  column_ = &column;
  keys_ = std::move(keys);
}

void RowSet::invert_keys() {
  keys_.invert_keys();
  keys_.missing = !keys_.missing;
}

bool RowSet::merge(std::vector<RowSet>& sets, bool intersect) {
  // The sets keep their order, because an order by address would make plans differ from one run to the next.
  constexpr std::size_t kMostSearchedInTurn = 16;
  std::unordered_map<const KeyColumn*, RowSet*> first_of;
  const auto first_with_column = [&](RowSet& set) {
    if (sets.size() > kMostSearchedInTurn) return first_of.try_emplace(set.column_, &set).first->second;
    return &*std::find_if(sets.begin(), sets.end(), [&](const RowSet& other) { return other.column_ == set.column_; });
  };
  // An intersection is what the union of the complements leaves. In lists, different elements may meet each set.
  std::vector<RowSet*> grown;
  for (RowSet& set : sets) {
    if (set.is(!intersect)) return false;
    if (set.column_ == nullptr || (intersect && set.column_->has_lists())) continue;
    RowSet& first = *first_with_column(set);
    if (&first == &set) continue;
    if (std::find(grown.begin(), grown.end(), &first) == grown.end()) {
      grown.push_back(&first);
      if (intersect) first.invert_keys();
    }
    if (intersect) set.invert_keys();
    first.keys_.ranges.insert(first.keys_.ranges.end(), set.keys_.ranges.begin(), set.keys_.ranges.end());
    first.keys_.missing = first.keys_.missing || set.keys_.missing;
    set = RowSet(intersect);
  }
  for (RowSet* set : grown) {
    set->keys_.normalise();
    if (intersect) set->invert_keys();
  }
  std::erase_if(sets, [&](const RowSet& set) { return set.is(intersect); });
  return true;
}

std::vector<PredicatePointer> RowSet::predicates(std::vector<RowSet> sets) {
  std::vector<PredicatePointer> predicates;
  predicates.reserve(sets.size());
  for (RowSet& set : sets) predicates.push_back(std::move(set).predicate());
  return predicates;
}

RowSet RowSet::all_of(std::vector<RowSet> sets, std::size_t rows) {
  if (!merge(sets, true)) return RowSet(false);
  if (sets.size() <= 1) return sets.empty() ? RowSet(true) : std::move(sets.front());
  return RowSet(make_all(predicates(std::move(sets)), rows));
}

RowSet RowSet::any_of(std::vector<RowSet> sets) {
  if (!merge(sets, false)) return RowSet(true);
  if (sets.size() <= 1) return sets.empty() ? RowSet(false) : std::move(sets.front());
  return RowSet(make_any(predicates(std::move(sets))));
}

RowSet RowSet::at_least(std::size_t count, std::vector<RowSet> sets, std::size_t rows) {
  if (count == 0 || count > sets.size()) return RowSet(count == 0);
  if (count == 1) return any_of(std::move(sets));
  if (count == sets.size()) return all_of(std::move(sets), rows);
  return RowSet(make_at_least(count, predicates(std::move(sets))));
}

RowSet RowSet::complement() && {
  if (predicate_ != nullptr || (column_ != nullptr && column_->has_lists())) {
    return RowSet(make_not(std::move(*this).predicate()));
  }
  if (column_ == nullptr) return RowSet(!all_);
  invert_keys();
  return {*column_, std::move(keys_)};
}

PredicatePointer RowSet::predicate() && {
  if (column_ != nullptr) return make_key_predicate(*column_, std::move(keys_));
  return predicate_ != nullptr ? std::move(predicate_) : make_constant(all_);
}

}  // namespace favor
