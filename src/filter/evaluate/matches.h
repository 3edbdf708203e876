// The rows of one table that a filter passes, in the shapes that searches ask for. Nothing here knows of dead rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "filter/evaluate/estimate.h"
#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

// What it costs to test rows when nothing is cached, in nanoseconds by fixed constants.
struct TestingCosts {
  double setup = 0;
  double masked_row = 0;  // among the rows of a cell
  double single_row = 0;
};

// Safe to use from any number of threads. What is cached changes the speed of these calls, never their results.
class Matches {
 public:
  Matches() = default;
  Matches(const Matches&) = delete;
  Matches& operator=(const Matches&) = delete;
  virtual ~Matches() = default;

  // From the columns' indexes where they settle it, otherwise from as much of the table's sample as it takes.
  [[nodiscard]] virtual Estimate estimate() const = 0;
  // The paper's estimate: the share within the table's whole random sample.
  [[nodiscard]] virtual Estimate sampled_estimate() const = 0;
  // What `rows` costs when nothing is cached, in nanoseconds by fixed constants.
  [[nodiscard]] virtual double listing_cost() const = 0;
  [[nodiscard]] virtual TestingCosts testing_costs() const = 0;

  // A hint that `narrow` is about to get these rows.
  virtual void prefetch(std::span<const RowRange> /*ranges*/) const {}

  // Every matching row, in rising order: a cached list, or `storage` filled.
  [[nodiscard]] virtual std::span<const RowId> rows(std::vector<RowId>& storage) const = 0;
  // The bitmap's words [first_word, first_word + word_count). Bits past the last row are 0.
  virtual void mask(std::size_t first_word, std::size_t word_count, Word* out) const = 0;
  // Clears the bits of the rows that fail, `live[i]` being word `words[i]` of a bitmap with no bit past the last row.
  virtual void narrow(std::span<const WordId> words, Word* live) const = 0;
  // out[i] is 1 if `rows[i]` matches, and 0 if not. The rows come in any order.
  virtual void test(std::span<const RowId> rows, std::uint8_t* out) const = 0;
  // The whole bitmap if it is cached, or null.
  [[nodiscard]] virtual const Word* bitmap() const = 0;
};

}  // namespace favor
