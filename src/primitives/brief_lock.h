// Locks that the child of a `fork` never finds held.
#pragma once

#include <mutex>

namespace favor {

// The lock that guards `object`, one of a few that the whole process shares and that `fork` waits for. Hold it only
// briefly, and take no other lock meanwhile.
std::mutex& brief_lock_for(const void* object);

}  // namespace favor
