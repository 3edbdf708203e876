#include "primitives/fair_lock.h"

#include <algorithm>
#include <chrono>

#include "favor/error.h"

namespace favor {
namespace {

constexpr std::chrono::milliseconds kCallEvery{50};

}  // namespace

void FairLock::refuse_reentry() {
  const std::lock_guard lock(mutex_);
  if (std::ranges::count(queue_, std::this_thread::get_id()) != 0) {
    throw InvalidInput("a progress callback cannot change or close the collection that calls it");
  }
}

FairLock::Guard::Guard(FairLock& lock, const std::function<void()>& waiting) : lock_(lock) {
  lock_.refuse_reentry();
  const std::thread::id self = std::this_thread::get_id();
  std::unique_lock queue_lock(lock_.mutex_);
  lock_.queue_.push_back(self);
  while (!lock_.moved_.wait_for(queue_lock, kCallEvery, [&] { return lock_.queue_.front() == self; })) {
    if (!waiting) continue;
    queue_lock.unlock();
    try {
      waiting();
    } catch (...) {
      leave();
      throw;
    }
    queue_lock.lock();
  }
}

void FairLock::Guard::leave() {
  const std::lock_guard lock(lock_.mutex_);
  std::erase(lock_.queue_, std::this_thread::get_id());
  lock_.moved_.notify_all();
}

}  // namespace favor
