// Pages that fit together. A search for more rows may find some that a search for fewer missed, so slices of the two
// would overlap. The order is therefore defined in blocks of k, k, 2k, 4k and so on, each the best of the items that
// are in no earlier block.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <type_traits>
#include <vector>

namespace favor {

struct Page {
  Page() = default;
  // There are at most `items`, and at least one.
  Page(std::size_t k, std::size_t offset, std::size_t items)
      : begin(std::min(offset, items)),
        end(std::min(items, begin + std::min(k, items))),
        first_block(std::min(k, items)),
        most(items) {}

  std::size_t begin = 0;
  std::size_t end = 1;
  std::size_t first_block = 1;  // may be `end` for a ranking that is exact
  std::size_t most = 1;

  // `rank(count)` gives the best so many items in order, and fewer only if there are no more. A page that has items of
  // two blocks is not in order.
  template <class Rank, class KeyOf>
  auto items(const Rank& rank, const KeyOf& key_of) const {
    auto all = rank(first_block);
    using Item = typename decltype(all)::value_type;
    for (std::size_t count = first_block; begin < end && count < end && all.size() == count;) {
      count = std::min(2 * count, most);
      std::vector<std::remove_cvref_t<std::invoke_result_t<KeyOf, const Item&>>> earlier;
      earlier.reserve(all.size());
      for (const Item& item : all) earlier.push_back(std::invoke(key_of, item));
      std::ranges::sort(earlier);
      for (Item& item : rank(count)) {
        if (all.size() < count && !std::ranges::binary_search(earlier, std::invoke(key_of, item)))
          all.push_back(std::move(item));
      }
    }
    all.resize(std::min(all.size(), end));
    all.erase(all.begin(), all.begin() + static_cast<std::ptrdiff_t>(std::min(begin, all.size())));
    return all;
  }
  [[nodiscard]] bool may_span_blocks() const { return end > first_block; }
};

}  // namespace favor
