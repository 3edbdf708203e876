// Matches that have been worked out once and for all.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "filter/cache/lazy_matches.h"
#include "filter/evaluate/matches.h"
#include "primitives/array.h"

namespace favor {

// Its estimates and costs stay those of the lazy matches, so no plan depends on what is cached.
class StoredMatches final : public Matches {
 public:
  explicit StoredMatches(std::shared_ptr<const LazyMatches> lazy);

  [[nodiscard]] Estimate estimate() const override { return lazy_->estimate(); }
  [[nodiscard]] Estimate sampled_estimate() const override { return lazy_->sampled_estimate(); }
  [[nodiscard]] double listing_cost() const override { return lazy_->listing_cost(); }

  [[nodiscard]] std::span<const RowId> rows(std::vector<RowId>& storage) const override;
  void mask(std::size_t first_word, std::size_t word_count, Word* out) const override;
  void narrow(std::span<const WordId> words, Word* live) const override;
  void test(std::span<const RowId> rows, std::uint8_t* out) const override;
  [[nodiscard]] const Word* bitmap() const override { return bitmap_.data(); }

  [[nodiscard]] std::size_t bytes() const { return bitmap_.size() * sizeof(Word) + rows_.capacity() * sizeof(RowId); }

 private:
  std::shared_ptr<const LazyMatches> lazy_;
  Buffer<Word> bitmap_;
  std::vector<RowId> rows_;
  bool has_rows_;
};

}  // namespace favor
