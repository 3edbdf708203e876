// A set of a table's rows while a filter is being bound. Sets of one column's keys stay open to merging, so that
// `a > 1 AND a < 5`, or ten thousand ORs on one column, become a single predicate.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "columns/key_column.h"
#include "filter/evaluate/key_set.h"
#include "filter/evaluate/predicate.h"

namespace favor {

class RowSet {
 public:
  // Every row, or none.
  explicit RowSet(bool all) : all_(all) {}
  // The rows that have one of `keys`.
  RowSet(const KeyColumn& column, KeySet keys);
  explicit RowSet(PredicatePointer predicate) : predicate_(std::move(predicate)) {}

  static RowSet all_of(std::vector<RowSet> sets, std::size_t rows);
  static RowSet any_of(std::vector<RowSet> sets);
  static RowSet at_least(std::size_t count, std::vector<RowSet> sets, std::size_t rows);

  [[nodiscard]] RowSet complement() &&;
  [[nodiscard]] PredicatePointer predicate() &&;

 private:
  [[nodiscard]] bool is(bool all) const { return column_ == nullptr && predicate_ == nullptr && all_ == all; }
  void invert_keys();
  // Merges the sets of each column, into their intersection or their union. Returns false if that leaves a set that
  // settles the whole result; otherwise the sets that are left are none of them constant.
  static bool merge(std::vector<RowSet>& sets, bool intersect);
  static std::vector<PredicatePointer> predicates(std::vector<RowSet> sets);

  bool all_ = false;
  const KeyColumn* column_ = nullptr;
  KeySet keys_;
  PredicatePointer predicate_;
};

}  // namespace favor
