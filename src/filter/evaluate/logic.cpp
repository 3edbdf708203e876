// Predicates made of other predicates.
#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "filter/evaluate/predicate.h"

namespace favor {
namespace {

using Words = std::array<Word, kStretchWords>;

// Later children see few rows, and the memory can fetch only so much at once.
constexpr std::size_t kChildrenPrefetched = 4;
// Nanoseconds a row, to see what a child has left.
constexpr double kStepCost = 0.008;

bool none_set(const Word* words, std::size_t count) {
  Word any = 0;
  for (std::size_t word = 0; word < count; ++word) any |= words[word];
  return any == 0;
}

std::size_t count_nonzero(const Word* words, std::size_t count) {
  Word nonzero = 0;
  for (const Word word : std::span(words, count)) nonzero += (word | -word) >> (kWordBits - 1);  // this vectorises
  return nonzero;
}

class Composite : public Predicate {
 public:
  void expect_tests(std::size_t rows) const final { children_.front()->expect_tests(rows); }
  void prefetch_ranges(std::span<const RowRange> ranges) const final {
    for (const PredicatePointer& child : children().first(std::min(children_.size(), kChildrenPrefetched)))
      child->prefetch_ranges(ranges);
  }
  void prefetch_rows(std::span<const RowId> rows) const final {
    for (const PredicatePointer& child : children().first(std::min(children_.size(), kChildrenPrefetched))) {
      child->prefetch_rows(rows);
    }
  }

 protected:
  explicit Composite(std::vector<PredicatePointer> children) : children_(std::move(children)) {}

  [[nodiscard]] std::span<const PredicatePointer> children() const { return children_; }

  // The costs if every child sees every row.
  [[nodiscard]] Statistics summed_costs() const {
    Statistics sum{.share = {}, .bytes = sizeof(*this)};
    for (const PredicatePointer& child : children_) {
      sum.mask_cost += child->statistics().mask_cost;
      sum.test_cost += child->statistics().test_cost;
      sum.setup_cost += child->statistics().setup_cost;
      sum.bytes += child->statistics().bytes;
    }
    return sum;
  }

 private:
  std::vector<PredicatePointer> children_;
};

// Puts first the children that settle the most rows for their cost. `settled` gives the share that one settles.
template <class Settled>
void order_by_worth(std::vector<PredicatePointer>& children, Settled settled) {
  constexpr double kLeastShare = 1e-6;
  const auto price = [&](const PredicatePointer& child) {
    return child->statistics().mask_cost / std::max(settled(child->statistics().share.expected), kLeastShare);
  };
  std::sort(children.begin(), children.end(),
            [&](const PredicatePointer& a, const PredicatePointer& b) { return price(a) < price(b); });
}

Estimate ordered(double lowest, double expected, double highest) {
  highest = std::clamp(highest, 0.0, 1.0);
  lowest = std::clamp(lowest, 0.0, highest);
  return {lowest, std::clamp(expected, lowest, highest), highest};
}

class All final : public Composite {
 public:
  All(std::vector<PredicatePointer> parts, std::size_t rows) : Composite(std::move(parts)) {
    Statistics all = summed_costs();
    all.mask_cost = 0;
    Estimate share;
    for (const PredicatePointer& child : children()) {
      const Statistics& own = child->statistics();
      // A child sees only the words that have a row left, and one that goes row by row only those rows.
      const double seen = own.mask_cost < own.test_cost ? std::min(1.0, kWordBits * share.expected) : share.expected;
      all.mask_cost += own.mask_cost * seen + kStepCost;
      share = {share.lowest - (1 - own.share.lowest), share.expected * own.share.expected,
               std::min(share.highest, own.share.highest)};
      const double listed = own.share.expected * static_cast<double>(rows);
      const double cost = own.listing_cost + listed * (all.test_cost - own.test_cost);
      if (cost < all.listing_cost) {
        all.listing_cost = cost;
        all.listed_in_order = own.listed_in_order;
        driver_ = child.get();
      }
    }
    all.share = ordered(share.lowest, share.expected, share.highest);
    set_statistics(all);
  }

  void narrow(Stretch stretch, Word* live) const override { narrow_by(children(), stretch, live); }

  Word narrow_rows(const RowId* rows, Word live) const override {
    for (const PredicatePointer& child : children()) {
      live = child->narrow_rows(rows, live);
      if (live == 0) break;
    }
    return live;
  }

  void list(std::vector<RowId>& rows) const override {
    const std::size_t from = rows.size();
    driver_->list(rows);
    for (const PredicatePointer& child : children()) {
      if (child.get() != driver_) keep_passing(*child, rows, from);
    }
  }

 private:
  // Once most words are empty, the later children get only the others.
  static void narrow_by(std::span<const PredicatePointer> children, Stretch stretch, Word* live) {
    for (;;) {
      children.front()->narrow(stretch, live);
      children = children.subspan(1);
      if (children.empty()) return;
      if (3 * count_nonzero(live, stretch.words.size()) <= stretch.words.size()) break;
    }
    Words kept;
    std::array<WordId, kStretchWords> numbers;
    std::array<std::uint8_t, kStretchWords> places;
    std::size_t count = 0;
    for (std::size_t at = 0; at < stretch.words.size(); ++at) {
      kept[count] = live[at];
      numbers[count] = stretch.words[at];
      places[count] = static_cast<std::uint8_t>(at);
      count += live[at] != 0 ? 1 : 0;
    }
    for (const PredicatePointer& child : children) {
      if (none_set(kept.data(), count)) break;
      child->narrow({std::span(numbers).first(count), stretch.sample}, kept.data());
    }
    for (std::size_t at = 0; at < count; ++at) live[places[at]] = kept[at];
  }

  const Predicate* driver_ = nullptr;  // the child whose rows are listed, for the others to test
};

class Any final : public Composite {
 public:
  explicit Any(std::vector<PredicatePointer> parts) : Composite(std::move(parts)) {
    Statistics any = summed_costs();
    any.listing_cost = 0;
    Estimate share{0, 0, 0};
    for (const PredicatePointer& child : children()) {
      const Statistics& own = child->statistics();
      share = {std::max(share.lowest, own.share.lowest), share.expected + (1 - share.expected) * own.share.expected,
               share.highest + own.share.highest};
      any.listing_cost += own.listing_cost;
    }
    any.share = ordered(share.lowest, share.expected, share.highest);
    set_statistics(any);
  }

  void narrow(Stretch stretch, Word* live) const override {
    Words failing;
    Words passing;
    std::copy_n(live, stretch.words.size(), failing.begin());
    for (const PredicatePointer& child : children()) {
      std::copy_n(failing.begin(), stretch.words.size(), passing.begin());
      child->narrow(stretch, passing.data());
      for (std::size_t word = 0; word < stretch.words.size(); ++word) failing[word] &= ~passing[word];
      if (none_set(failing.data(), stretch.words.size())) return;
    }
    for (std::size_t word = 0; word < stretch.words.size(); ++word) live[word] &= ~failing[word];
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    Word failing = live;
    for (const PredicatePointer& child : children()) {
      failing &= ~child->narrow_rows(rows, failing);
      if (failing == 0) break;
    }
    return live & ~failing;
  }

  void list(std::vector<RowId>& rows) const override {
    for (const PredicatePointer& child : children()) child->list(rows);
  }
};

class Not final : public Composite {
 public:
  explicit Not(std::vector<PredicatePointer> only) : Composite(std::move(only)) {
    Statistics opposite = summed_costs();
    const Estimate& share = children().front()->statistics().share;
    opposite.share = {1 - share.highest, 1 - share.expected, 1 - share.lowest};
    set_statistics(opposite);
  }

  void narrow(Stretch stretch, Word* live) const override {
    Words passing;
    std::copy_n(live, stretch.words.size(), passing.begin());
    children().front()->narrow(stretch, passing.data());
    for (std::size_t word = 0; word < stretch.words.size(); ++word) live[word] &= ~passing[word];
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    return live & ~children().front()->narrow_rows(rows, live);
  }
};

class AtLeast final : public Composite {
 public:
  AtLeast(std::size_t count, std::vector<PredicatePointer> parts) : Composite(std::move(parts)), count_(count) {
    Statistics statistics = summed_costs();
    double votes = 0;
    for (const PredicatePointer& child : children()) votes += child->statistics().share.highest;
    const double highest = std::min(votes / static_cast<double>(count), 1.0);
    statistics.share = {0, highest / 2, highest};
    set_statistics(statistics);
  }

  void narrow(Stretch stretch, Word* live) const override {
    for (std::size_t word = 0; word < stretch.words.size(); ++word) {
      live[word] = tally(live[word], [&](const Predicate& child, Word open) {
        child.narrow(stretch.only(word), &open);
        return open;
      });
    }
  }

  Word narrow_rows(const RowId* rows, Word live) const override {
    return tally(live, [&](const Predicate& child, Word open) { return child.narrow_rows(rows, open); });
  }

 private:
  template <class Passing>
  [[nodiscard]] Word tally(Word live, Passing passing_of) const {
    std::array<std::uint32_t, kWordBits> votes{};
    Word enough = 0;
    for (const PredicatePointer& child : children()) {
      if (enough == live) break;
      const Word passing = passing_of(*child, live & ~enough);
      for_each_bit(&passing, 1, [&](std::size_t bit) { enough |= Word{++votes[bit] >= count_} << bit; });
    }
    return enough;
  }

  std::size_t count_;
};

}  // namespace

PredicatePointer make_all(std::vector<PredicatePointer> children, std::size_t rows) {
  order_by_worth(children, [](double passing) { return 1 - passing; });
  return std::make_unique<All>(std::move(children), rows);
}

PredicatePointer make_any(std::vector<PredicatePointer> children) {
  order_by_worth(children, [](double passing) { return passing; });
  return std::make_unique<Any>(std::move(children));
}

PredicatePointer make_not(PredicatePointer child) {
  std::vector<PredicatePointer> only;
  only.push_back(std::move(child));
  return std::make_unique<Not>(std::move(only));
}

PredicatePointer make_at_least(std::size_t count, std::vector<PredicatePointer> children) {
  return std::make_unique<AtLeast>(count, std::move(children));
}

}  // namespace favor
