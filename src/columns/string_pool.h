// Strings by number, stored end to end.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "columns/narrow_array.h"
#include "io/encoding.h"
#include "primitives/array.h"

namespace favor {

class StringPool {
 public:
  StringPool() = default;
  explicit StringPool(std::span<const std::string_view> strings);

  [[nodiscard]] std::size_t size() const { return offsets_.empty() ? 0 : offsets_.size() - 1; }
  [[nodiscard]] std::size_t bytes() const { return offsets_.bytes() + characters_.bytes(); }

  // Empty for a number that is out of range.
  std::string_view operator[](std::size_t index) const {
    if (index >= size()) return {};
    const auto [begin, end] = offsets_.slice(index, characters_.size());
    return {characters_.data() + begin, end - begin};
  }

  // In a sorted pool, the number of strings that come before `text`.
  [[nodiscard]] std::size_t rank_of(std::string_view text) const;

  void spill(const Spill& to) const {
    offsets_.spill(to);
    to.finished(characters_);
  }

  void encode(Encoder& encoder) const;
  static StringPool decode(Decoder& decoder);

 private:
  NarrowArray offsets_;
  Array<char> characters_;
};

}  // namespace favor
