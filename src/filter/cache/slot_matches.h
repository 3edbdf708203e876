// A filter's matches by the slots of a field that has an order of its own.
#pragma once

#include <memory>

#include "filter/evaluate/matches.h"
#include "primitives/slot_map.h"

namespace favor {

// If `matches` are stored, so is the result, and for as long.
std::shared_ptr<const Matches> by_slots(std::shared_ptr<const Matches> matches, const SlotMap& map);

}  // namespace favor
