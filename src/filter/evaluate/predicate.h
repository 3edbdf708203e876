// A condition bound to one table's columns, ready to evaluate. SQL's unknown is gone by now: a row passes or fails.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include "columns/key_column.h"
#include "columns/sparse_rows.h"
#include "filter/evaluate/estimate.h"
#include "filter/evaluate/key_set.h"
#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

struct ElementRows;

// Predicates keep their working words on the stack, so they take this many at a time.
inline constexpr std::size_t kStretchWords = 64;

// Words of the table's bitmap, by number, or, if `sample` is set, of a bitmap over those sampled rows.
struct Stretch {
  std::span<const WordId> words;
  const RowId* sample = nullptr;
  bool consecutive = false;  // the words are known to follow one another

  [[nodiscard]] Stretch only(std::size_t at) const { return {words.subspan(at, 1), sample}; }
};

// The numbers of consecutive words.
class WordRun {
 public:
  WordRun(std::size_t first, std::size_t end) : count_(std::min(kStretchWords, end - first)) {
    std::iota(words_.data(), words_.data() + count_, static_cast<WordId>(first));
  }
  // From `first` towards `end`, as many as a stretch takes.
  [[nodiscard]] std::span<const WordId> words() const { return {words_.data(), count_}; }

 private:
  std::array<WordId, kStretchWords> words_;
  std::size_t count_;
};

// What is known of a predicate without evaluating it. Costs are in nanoseconds, by fixed constants.
struct Statistics {
  // The bounds are certain. Between them, `expected` takes columns to be independent.
  Estimate share;
  double mask_cost = 0;                                           // of a row in a stretch
  double test_cost = 0;                                           // of a row by itself
  double listing_cost = std::numeric_limits<double>::infinity();  // infinite without an index
  double setup_cost = 0;                                          // once, before stretches cost so little
  bool listed_in_order = false;
  std::size_t bytes = 0;
};

// About how many of a table's rows a search of the nearest cells tests, under a filter that passes this share.
double rows_in_reach(double share, std::size_t table_rows);

class Predicate {
 public:
  Predicate() = default;
  Predicate(const Predicate&) = delete;
  Predicate& operator=(const Predicate&) = delete;
  virtual ~Predicate() = default;

  [[nodiscard]] const Statistics& statistics() const { return statistics_; }

  // Clears the bits of the rows that fail. Rows whose bits are clear already may be passed over.
  virtual void narrow(Stretch stretch, Word* live) const;
  // The same for rows in any order, bit i standing for `rows[i]`. No row is read whose bit is clear.
  [[nodiscard]] virtual Word narrow_rows(const RowId* rows, Word live) const = 0;
  // Appends the rows that pass, in any order and perhaps more than once. Only if the listing cost is finite.
  virtual void list(std::vector<RowId>& /*rows*/) const {}

  // These are hints: that `narrow` is about to get these ranges of rows, or `narrow_rows` so many rows, or these.
  virtual void prefetch_ranges(std::span<const RowRange> /*ranges*/) const {}
  virtual void expect_tests(std::size_t /*rows*/) const {}
  virtual void prefetch_rows(std::span<const RowId> /*rows*/) const {}

 protected:
  void set_statistics(const Statistics& statistics) { statistics_ = statistics; }

 private:
  Statistics statistics_;
};

using PredicatePointer = std::unique_ptr<const Predicate>;

// Takes the rows that fail out of `rows`, from place `from` on.
void keep_passing(const Predicate& predicate, std::vector<RowId>& rows, std::size_t from);

PredicatePointer make_constant(bool passes);
// Passes a row if its key, or one of its list's, is in `keys`. The column must outlive the predicate.
PredicatePointer make_key_predicate(const KeyColumn& column, KeySet keys);
// For what no index can answer. `passes` may be given any row number.
PredicatePointer make_row_predicate(std::function<bool(RowId)> passes, double cost);
// `over` judges `rows`, by their places, and `under` the table's other rows. `rows` must outlive the predicate.
PredicatePointer make_overlay(PredicatePointer under, const SparseRows& rows, PredicatePointer over,
                              std::size_t table_rows);
// Passes a row if `inner` passes one of its elements, of which the table has some. They must outlive the predicate.
PredicatePointer make_any_element(PredicatePointer inner, const ElementRows& elements, std::size_t rows);

PredicatePointer make_all(std::vector<PredicatePointer> children, std::size_t rows);
PredicatePointer make_any(std::vector<PredicatePointer> children);
PredicatePointer make_not(PredicatePointer child);
PredicatePointer make_at_least(std::size_t count, std::vector<PredicatePointer> children);

}  // namespace favor
