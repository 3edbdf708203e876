#include "primitives/brief_lock.h"

#include <pthread.h>

#include <array>
#include <cstddef>
#include <cstdint>

#include "primitives/array.h"
#include "primitives/random.h"

namespace favor {
namespace {

// Enough that searches of different tables seldom meet.
constexpr std::size_t kLockCount = 16;

struct alignas(kCacheLine) Lock {
  std::mutex mutex;
};
std::array<Lock, kLockCount> locks;

void lock_all() {
  for (Lock& lock : locks) lock.mutex.lock();
}

void unlock_all() {
  for (Lock& lock : locks) lock.mutex.unlock();
}

// Done as the library loads: on first use, a fork could catch it half done.
[[maybe_unused]] const int kRegistered = pthread_atfork(lock_all, unlock_all, unlock_all);

}  // namespace

std::mutex& brief_lock_for(const void* object) {
  return locks[mix(reinterpret_cast<std::uintptr_t>(object)) % kLockCount].mutex;
}

}  // namespace favor
