// A list as a set.
#pragma once

#include <algorithm>
#include <vector>

namespace favor {

template <class T>
void sort_distinct(std::vector<T>& items) {
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

}  // namespace favor
