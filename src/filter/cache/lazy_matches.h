// Matches that are worked out from the columns and their indexes as they are asked for.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "filter/bind/bind.h"
#include "filter/evaluate/matches.h"
#include "primitives/once.h"

namespace favor {

class LazyMatches final : public Matches {
 public:
  explicit LazyMatches(Binding binding) : binding_(std::move(binding)), rows_(binding_.table.size()) {}

  [[nodiscard]] Estimate estimate() const override;
  [[nodiscard]] Estimate sampled_estimate() const override;
  [[nodiscard]] double listing_cost() const override;
  [[nodiscard]] TestingCosts testing_costs() const override {
    return {statistics().setup_cost, statistics().mask_cost, statistics().test_cost};
  }

  void prefetch(std::span<const RowRange> ranges) const override { binding_.predicate->prefetch_ranges(ranges); }
  [[nodiscard]] std::span<const RowId> rows(std::vector<RowId>& storage) const override;
  void mask(std::size_t first_word, std::size_t word_count, Word* out) const override;
  void narrow(std::span<const WordId> words, Word* live) const override;
  void test(std::span<const RowId> rows, std::uint8_t* out) const override;
  [[nodiscard]] const Word* bitmap() const override { return nullptr; }

  [[nodiscard]] const Table& table() const { return binding_.table; }
  // The most that this comes to take.
  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] std::size_t table_rows() const { return rows_; }
  [[nodiscard]] const Statistics& statistics() const { return binding_.predicate->statistics(); }
  // Whether `rows` goes through the indexes, and not over every row.
  [[nodiscard]] bool lists_from_index() const { return index_cost() < pass_cost(); }
  // How often `rows` has been called.
  [[nodiscard]] std::size_t listings() const { return listings_.load(std::memory_order_relaxed); }

 private:
  // Keeps the first result. Threads that meet here each work out their own, which is the same.
  class Remembered {
   public:
    template <class Compute>
    Estimate get(Compute compute);

   private:
    enum class State : std::uint8_t { kEmpty, kBeingWritten, kReady };
    std::atomic<State> state_ = State::kEmpty;
    Estimate estimate_;
  };

  [[nodiscard]] double index_cost() const;
  [[nodiscard]] double pass_cost() const;
  void list_from_index(std::vector<RowId>& rows) const;
  void list_by_pass(std::vector<RowId>& rows) const;

  [[nodiscard]] Estimate exactly(std::size_t matches) const;
  [[nodiscard]] bool is_cheap_to_count() const;
  [[nodiscard]] Estimate exact_share() const;
  [[nodiscard]] Estimate share_by_sampling() const;
  // The matches within a range of words of the table, or of the sample if one is given.
  [[nodiscard]] std::size_t count(std::size_t first_word, std::size_t end_word, const RowId* sample) const;

  Binding binding_;
  std::size_t rows_;
  mutable Remembered estimate_;
  mutable Remembered sampled_estimate_;
  Once<std::vector<RowId>> counted_rows_;
  mutable std::atomic<std::size_t> listings_ = 0;
};

}  // namespace favor
