// Binary search over positions. Unlike the standard library's, it is defined on data that damage has left unsorted.
#pragma once

#include <cstddef>
#include <span>

namespace favor {

// The first position in [begin, end) at which `holds` is false, or `end`. It holds for a leading part of the range.
template <class Holds>
std::size_t first_failing(std::size_t begin, std::size_t end, Holds holds) {
  if (begin >= end) return begin;
  for (std::size_t count = end - begin; count > 1; count -= count / 2) {
    begin += holds(begin + count / 2 - 1) ? count / 2 : 0;
  }
  return begin + (holds(begin) ? 1 : 0);
}

// How many of some rising numbers are below `limit`. It does not branch on them.
template <class T>
std::size_t count_below(std::span<const T> numbers, T limit) {
  if (numbers.empty()) return 0;
  const T* first = numbers.data();
  for (std::size_t count = numbers.size(); count > 1; count -= count / 2) {
    first += count / 2 & -static_cast<std::size_t>(first[count / 2 - 1] < limit);
  }
  return static_cast<std::size_t>(first - numbers.data()) + (*first < limit ? 1 : 0);
}

}  // namespace favor
