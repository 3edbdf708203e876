#include "primitives/paged_bitmap.h"

namespace favor {

PagedBitmap PagedBitmap::with(std::span<const RowId> rows) const {
  if (rows.empty()) return *this;
  auto pages = pages_ ? std::make_shared<Pages>(*pages_) : std::make_shared<Pages>();
  std::vector<Page*> copies(pages->size());
  PagedBitmap result;
  result.count_ = count_;
  for (const RowId row : rows) {
    const std::size_t page = row / (kPageWords * kWordBits);
    const std::size_t bit = row % (kPageWords * kWordBits);
    if (page >= pages->size()) {
      pages->resize(page + 1);
      copies.resize(page + 1);
    }
    if (copies[page] == nullptr) {
      auto copy = (*pages)[page] ? std::make_shared<Page>(*(*pages)[page]) : std::make_shared<Page>();
      copies[page] = copy.get();
      (*pages)[page] = std::move(copy);
    }
    result.count_ += test_bit(copies[page]->data(), bit) ? 0 : 1;
    set_bit(copies[page]->data(), bit);
  }
  result.pages_ = std::move(pages);
  return result;
}

std::vector<RowId> PagedBitmap::rows() const {
  std::vector<RowId> rows;
  rows.reserve(count_);
  for (std::size_t index = 0; rows.size() < count_; ++index) {
    const Word bits = word(index);
    for_each_bit(&bits, 1, [&](std::size_t bit) { rows.push_back(static_cast<RowId>(index * kWordBits + bit)); });
  }
  return rows;
}

}  // namespace favor
