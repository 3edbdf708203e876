// Gives distinct strings numbers from 0, in the order in which they first appear. It does not copy them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

namespace favor {

class StringNumbers {
 public:
  std::uint32_t number_of(std::string_view text) {
    if (2 * texts_.size() >= table_.size()) grow();
    const auto hash = static_cast<std::uint32_t>(std::hash<std::string_view>()(text));
    std::size_t place = home_of(hash);
    for (; table_[place].number != kFree; place = after(place)) {
      if (table_[place].hash == hash && texts_[table_[place].number] == text) return table_[place].number;
    }
    texts_.push_back(text);
    table_[place] = {hash, static_cast<std::uint32_t>(texts_.size() - 1)};
    return table_[place].number;
  }

  // By number.
  [[nodiscard]] const std::vector<std::string_view>& texts() const { return texts_; }

 private:
  static constexpr std::uint32_t kFree = UINT32_MAX;
  static constexpr std::size_t kFirstPlaces = 16;

  struct Place {
    std::uint32_t hash = 0;
    std::uint32_t number = kFree;
  };

  [[nodiscard]] std::size_t home_of(std::uint32_t hash) const { return hash & (table_.size() - 1); }
  [[nodiscard]] std::size_t after(std::size_t place) const { return (place + 1) & (table_.size() - 1); }

  void grow() {
    std::vector<Place> old(table_.empty() ? kFirstPlaces : 2 * table_.size());
    old.swap(table_);
    for (const Place held : old) {
      if (held.number == kFree) continue;
      std::size_t place = home_of(held.hash);
      while (table_[place].number != kFree) place = after(place);
      table_[place] = held;
    }
  }

  std::vector<std::string_view> texts_;
  std::vector<Place> table_;  // open addressing
};

}  // namespace favor
