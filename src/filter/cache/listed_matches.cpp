#include "filter/cache/listed_matches.h"

#include <algorithm>
#include <utility>

#include "filter/evaluate/row_lists.h"

namespace favor {
namespace {

// Nanoseconds for a binary search.
constexpr double kSearchCost = 20;

class ListedMatches final : public Matches {
 public:
  ListedMatches(std::vector<RowId> rows, std::size_t table_rows)
      : rows_(std::move(rows)), share_(static_cast<double>(rows_.size()) / static_cast<double>(table_rows)) {}

  [[nodiscard]] Estimate estimate() const override { return {share_, share_, share_}; }
  [[nodiscard]] Estimate sampled_estimate() const override { return estimate(); }
  [[nodiscard]] double listing_cost() const override { return 0; }
  [[nodiscard]] TestingCosts testing_costs() const override { return {0, kSearchCost / kWordBits, kSearchCost}; }

  [[nodiscard]] std::span<const RowId> rows(std::vector<RowId>& /*storage*/) const override { return rows_; }
  void mask(std::size_t first_word, std::size_t word_count, Word* out) const override {
    for (std::size_t at = 0; at < word_count; ++at) out[at] = word(first_word + at);
  }
  void narrow(std::span<const WordId> words, Word* live) const override { narrow_to(rows_, words, live); }
  void test(std::span<const RowId> rows, std::uint8_t* out) const override {
    for (const RowId row : rows) *out++ = std::ranges::binary_search(rows_, row) ? 1 : 0;
  }
  [[nodiscard]] const Word* bitmap() const override { return nullptr; }

 private:
  [[nodiscard]] Word word(std::size_t number) const {
    Word bits = 0;
    auto row = std::ranges::lower_bound(rows_, number * kWordBits);
    for (; row != rows_.end() && *row / kWordBits == number; ++row) bits |= Word{1} << (*row % kWordBits);
    return bits;
  }

  std::vector<RowId> rows_;
  double share_;
};

}  // namespace

std::shared_ptr<const Matches> listed_matches(std::vector<RowId> rows, std::size_t table_rows) {
  return std::make_shared<const ListedMatches>(std::move(rows), table_rows);
}

}  // namespace favor
