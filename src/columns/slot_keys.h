// A column's keys while it is collected: eight bytes and a bit for each slot.
#pragma once

#include <cassert>
#include <cstddef>
#include <vector>

#include "columns/key.h"
#include "primitives/bits.h"

namespace favor {

// Slots are set in rising order, and those passed over are missing.
class SlotKeys {
 public:
  void reserve(std::size_t slots) { keys_.reserve(slots); }
  void set(std::size_t slot, Key key) {
    assert(keys_.size() <= slot);
    if (keys_.size() < slot) keys_.resize(slot);
    keys_.push_back(key);
    if (present_.size() <= slot / kWordBits) present_.resize(slot / kWordBits + 1);
    set_bit(present_.data(), slot);
    ++count_;
  }

  // Of the slots that are not missing.
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] bool has(std::size_t slot) const { return slot < keys_.size() && test_bit(present_.data(), slot); }
  Key& operator[](std::size_t slot) { return keys_[slot]; }
  Key operator[](std::size_t slot) const { return keys_[slot]; }

  // Calls `visit(slot, key)` for each of them, in order.
  template <class Visit>
  void for_each(Visit visit) const {
    for_each_bit(present_.data(), present_.size(), [&](std::size_t slot) { visit(slot, keys_[slot]); });
  }

 private:
  std::vector<Key> keys_;
  std::vector<Word> present_;
  std::size_t count_ = 0;
};

}  // namespace favor
