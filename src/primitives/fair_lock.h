// A lock for long work. Waiters are served in order, so a busy writer cannot starve a fold, and they can give up.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace favor {

class FairLock {
 public:
  class Guard {
   public:
    // Calls `waiting` some twenty times a second until it has the lock. If that throws, so does this.
    explicit Guard(FairLock& lock, const std::function<void()>& waiting = {});
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard() { leave(); }

   private:
    void leave();

    FairLock& lock_;
  };

  // Throws InvalidInput if this thread holds the lock, which only a progress callback can bring about.
  void refuse_reentry();

 private:
  std::mutex mutex_;
  std::condition_variable moved_;
  std::deque<std::thread::id> queue_;  // the first holds the lock
};

}  // namespace favor
