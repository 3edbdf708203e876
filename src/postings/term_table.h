// A number for each distinct string of up to kMaxTermBytes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace favor {

class TermTable {
 public:
  // What `make()` gave when the term first came. It must not use this table.
  template <class Make>
  std::uint32_t number_of(std::string_view term, Make make) {
    const std::uint64_t hash = std::hash<std::string_view>()(term);
    std::size_t at = hash & (slots_.size() - 1);
    for (; slots_[at].start != 0; at = (at + 1) & (slots_.size() - 1)) {
      if (slots_[at].hash == static_cast<std::uint32_t>(hash) && term_in(slots_[at]) == term) return slots_[at].number;
    }
    const std::uint32_t number = make();
    bytes_.push_back(static_cast<char>(term.size()));
    slots_[at] = {bytes_.size(), static_cast<std::uint32_t>(hash), number};
    bytes_.append(term);
    if (2 * ++size_ > slots_.size()) grow();
    return number;
  }

  // Calls `visit(term, number)`, in no order.
  template <class Visit>
  void for_each(Visit visit) const {
    for (const Slot& slot : slots_) {
      if (slot.start != 0) visit(term_in(slot), slot.number);
    }
  }

 private:
  struct Slot {
    std::size_t start = 0;  // in `bytes_`, after the term's length; 0 if the slot is free
    std::uint32_t hash = 0;
    std::uint32_t number = 0;
  };

  [[nodiscard]] std::string_view term_in(const Slot& slot) const {
    return {bytes_.data() + slot.start, static_cast<std::uint8_t>(bytes_[slot.start - 1])};
  }

  void grow() {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (slot.start == 0) continue;
      std::size_t at = slot.hash & (slots_.size() - 1);
      while (slots_[at].start != 0) at = (at + 1) & (slots_.size() - 1);
      slots_[at] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(64);
  std::string bytes_;
  std::size_t size_ = 0;
};

}  // namespace favor
