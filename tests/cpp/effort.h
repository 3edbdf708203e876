// How thorough the seeded tests are.
#pragma once

#include <cstddef>
#include <cstdlib>

namespace favor::testing {

// 1, or more when the environment sets FAVOR_LONG_TESTS.
inline std::size_t effort() {
  constexpr std::size_t kLongEffort = 20;
  return std::getenv("FAVOR_LONG_TESTS") == nullptr ? 1 : kLongEffort;
}

}  // namespace favor::testing
