// Gathers writes that arrive together, so that one of their threads can commit them all with one sync.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <list>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

namespace favor {

class Transaction;
// May be run on any thread, and again on a new transaction if the last one was dropped.
using TransactionEdit = std::function<void(Transaction&)>;

struct QueuedWrite {
  const TransactionEdit& edit;
  // The outcome, set by whichever thread commits the group. With neither, the write is committed.
  std::exception_ptr error = {};
  bool goes_alone = false;  // nothing was done, and its own thread must commit it
};

class CommitQueue {
 public:
  using Group = std::span<QueuedWrite* const>;

  // Returns once `write` has been in a group that was passed to `commit`, here or on another thread. One group is
  // committed at a time, in the order of arrival. `commit` may throw only for a group of one.
  // Calls `waiting` some twenty times a second until the write is in a group. If that throws, it is in none.
  void run(QueuedWrite& write, const std::function<void(Group)>& commit, const std::function<void()>& waiting);
  // Throws InvalidInput if this thread is within `run`, which only a progress callback can bring about.
  void refuse_reentry();

 private:
  using Clock = std::chrono::steady_clock;
  enum class Step : std::uint8_t { kWaiting, kReporting, kTaken, kDone };
  struct Entry {
    QueuedWrite* write;
    std::thread::id thread;
    Step step = Step::kWaiting;
  };
  using Lock = std::unique_lock<std::mutex>;

  bool wait_for_turn(Entry& own, Lock& lock, const std::function<void()>& waiting);
  void lead(Entry& own, Lock& lock, const std::function<void(Group)>& commit);
  [[nodiscard]] std::size_t waiting_count() const;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::list<Entry> entries_;
  bool committing_ = false;
  // The threads of the last group tend to be back at once. The next group waits for as many writes as were about then,
  // but not past this time; or else two halves of the threads would take turns, and each pay for a sync.
  std::size_t expected_ = 0;
  Clock::time_point gather_until_;
};

}  // namespace favor
