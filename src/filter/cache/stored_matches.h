// Matches that have been worked out once and for all.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "filter/cache/lazy_matches.h"
#include "filter/evaluate/matches.h"
#include "primitives/array.h"

namespace favor {

// Its estimates and costs stay those of the lazy matches, so no plan depends on what is cached.
class StoredMatches final : public Matches {
 public:
  // `by_listing` says whether a short list of the matches is quicker to get than their bitmap.
  StoredMatches(std::shared_ptr<const Matches> lazy, std::size_t table_rows, bool by_listing);
  // `lazy` judges every row as `earlier` does, except perhaps the `changed` ones, which rise.
  StoredMatches(std::shared_ptr<const Matches> lazy, const StoredMatches& earlier, std::span<const RowId> changed);

  [[nodiscard]] Estimate estimate() const override { return lazy_->estimate(); }
  [[nodiscard]] Estimate sampled_estimate() const override { return lazy_->sampled_estimate(); }
  [[nodiscard]] double listing_cost() const override { return lazy_->listing_cost(); }
  [[nodiscard]] TestingCosts testing_costs() const override { return lazy_->testing_costs(); }

  [[nodiscard]] std::span<const RowId> rows(std::vector<RowId>& storage) const override;
  void mask(std::size_t first_word, std::size_t word_count, Word* out) const override;
  void narrow(std::span<const WordId> words, Word* live) const override;
  void test(std::span<const RowId> rows, std::uint8_t* out) const override;
  [[nodiscard]] const Word* bitmap() const override { return bitmap_.data(); }

  [[nodiscard]] std::size_t bytes() const { return bitmap_.bytes() + rows_.bytes(); }

  // What `make` gave for this key the first time. It lives as long as this.
  const Matches& derived(const void* key, const std::function<std::unique_ptr<const Matches>()>& make) const;

 private:
  std::shared_ptr<const Matches> lazy_;
  std::size_t table_rows_;
  Array<Word> bitmap_;
  Array<RowId> rows_;
  bool has_rows_;
  mutable std::map<const void*, std::unique_ptr<const Matches>> derived_;
};

}  // namespace favor
