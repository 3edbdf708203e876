// Stable sorting by a small key, in two steps, since most callers also keep where each key's items start.
#pragma once

#include <cstddef>
#include <functional>
#include <numeric>
#include <ranges>
#include <vector>

namespace favor {

// For each key below `key_count`, how many items have a lower one; and then how many there are. Other keys are not
// counted.
template <class Count, class Items, class KeyOf>
std::vector<Count> starts_by_key(const Items& items, std::size_t key_count, KeyOf key_of) {
  std::vector<Count> starts(key_count + 1);
  for (const auto& item : items) {
    if (const std::size_t key = std::invoke(key_of, item); key < key_count) ++starts[key + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

// `starts` are those of these items. One whose key equals the number of keys goes last, and none has a higher one.
template <class Count, class Items, class KeyOf>
auto sorted_by_key(const Items& items, std::vector<Count> starts, KeyOf key_of) {
  std::vector<std::ranges::range_value_t<Items>> sorted(std::ranges::size(items));
  for (const auto& item : items) sorted[starts[std::invoke(key_of, item)]++] = item;
  return sorted;
}

}  // namespace favor
