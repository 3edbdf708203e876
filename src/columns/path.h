// A way into a document.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace favor {

struct PathStep {
  enum class Kind : std::uint8_t {
    kMember,  // .key: of a document, or of each document in a list
    kEach,    // []: every element of a list
    kIndex,   // [2]: one element of a list
    kNoList,  // [.]: the value itself, unless it is a list
    // Has no spelling. The documents reached so far, and those in a list there, become the rows that later steps start
    // from.
    kElements,
  };
  Kind kind = Kind::kMember;
  std::string key = {};
  std::size_t index = 0;
  auto operator<=>(const PathStep&) const = default;
};
using Path = std::vector<PathStep>;

}  // namespace favor
