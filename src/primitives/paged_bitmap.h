// A set of rows that snapshots share page by page, so that adding a row copies one page and not the whole set.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "primitives/bits.h"
#include "primitives/row_id.h"

namespace favor {

// Immutable, and as cheap to copy as a pointer.
class PagedBitmap {
 public:
  // This set and `rows`.
  [[nodiscard]] PagedBitmap with(std::span<const RowId> rows) const;

  [[nodiscard]] std::size_t count() const { return count_; }
  // In rising order.
  [[nodiscard]] std::vector<RowId> rows() const;
  [[nodiscard]] bool contains(RowId row) const { return ((word(row / kWordBits) >> (row % kWordBits)) & 1U) != 0; }
  [[nodiscard]] Word word(std::size_t index) const {
    const std::size_t page = index / kPageWords;
    if (pages_ == nullptr || page >= pages_->size() || (*pages_)[page] == nullptr) return 0;
    return (*(*pages_)[page])[index % kPageWords];
  }

 private:
  static constexpr std::size_t kPageWords = 1024;  // 8 KB: a million rows take 16 pages
  using Page = std::array<Word, kPageWords>;
  using Pages = std::vector<std::shared_ptr<const Page>>;

  std::shared_ptr<const Pages> pages_;
  std::size_t count_ = 0;
};

}  // namespace favor
