#include "filter/evaluate/predicate.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "favor/detail/interruption.h"

namespace favor {
namespace {

class Constant final : public Predicate {
 public:
  explicit Constant(bool passes) : passing_(passes ? ~Word{0} : 0) {
    Statistics statistics{.share = passes ? Estimate{1, 1, 1} : Estimate{0, 0, 0}};
    if (!passes) statistics.listing_cost = 0;
    set_statistics(statistics);
  }

  void narrow(Stretch stretch, Word* live) const override {
    for (std::size_t word = 0; word < stretch.words.size(); ++word) live[word] &= passing_;
  }
  Word narrow_rows(const RowId* /*rows*/, Word live) const override { return live & passing_; }

 private:
  Word passing_;
};

class RowPredicate final : public Predicate {
 public:
  RowPredicate(std::function<bool(RowId)> passes, double cost) : passes_(std::move(passes)) {
    set_statistics({.share = {0, 0.5, 1}, .mask_cost = cost, .test_cost = cost, .bytes = sizeof(*this)});
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    detail::FilterInterruption::check();
    Word passing = 0;
    for_each_bit(&live, 1, [&](std::size_t bit) { passing |= Word{passes_(rows[bit])} << bit; });
    return passing;
  }

 private:
  std::function<bool(RowId)> passes_;
};

}  // namespace

double rows_in_reach(double share, std::size_t table_rows) {
  constexpr double kUnfilteredRows = 4000;
  constexpr double kGrowth = 0.75;
  return std::min(static_cast<double>(table_rows), kUnfilteredRows / std::pow(share, kGrowth));
}

void Predicate::narrow(Stretch stretch, Word* live) const {
  std::array<RowId, kWordBits> rows;
  for (std::size_t word = 0; word < stretch.words.size(); ++word) {
    if (live[word] == 0) continue;
    const std::size_t first = stretch.words[word] * kWordBits;
    if (stretch.sample == nullptr) std::iota(rows.begin(), rows.end(), static_cast<RowId>(first));
    live[word] = narrow_rows(stretch.sample == nullptr ? rows.data() : stretch.sample + first, live[word]);
  }
}

void keep_passing(const Predicate& predicate, std::vector<RowId>& rows, std::size_t from) {
  predicate.expect_tests(rows.size() - from);
  std::size_t kept = from;
  for (std::size_t first = from; first < rows.size(); first += kWordBits) {
    const Word passing = predicate.narrow_rows(&rows[first], low_bits(rows.size() - first));
    for_each_bit(&passing, 1, [&](std::size_t bit) { rows[kept++] = rows[first + bit]; });
  }
  rows.resize(kept);
}

PredicatePointer make_constant(bool passes) { return std::make_unique<Constant>(passes); }

PredicatePointer make_row_predicate(std::function<bool(RowId)> passes, double cost) {
  return std::make_unique<RowPredicate>(std::move(passes), cost);
}

}  // namespace favor
