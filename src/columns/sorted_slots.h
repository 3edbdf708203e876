// A column's slots in the order of their keys. They are sorted a piece at a time, so that a large column needs little
// memory beside its keys and the result.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "columns/slot_keys.h"
#include "primitives/bits.h"

namespace favor {

struct SortedSlots {
  std::vector<std::uint32_t> slots;  // those that are not missing; rising for one key
  std::vector<Word> new_keys;        // a bit for each of them whose key is not that of the one before
};

// Sorting takes 32 bytes for each slot of a piece.
inline constexpr std::size_t kSlotsPerPiece = std::size_t{1} << 19U;

SortedSlots sort_slots(const SlotKeys& keys, std::size_t slots_per_piece = kSlotsPerPiece);

}  // namespace favor
