// Where requests wait. Both kinds are bounded, and safe to use from many threads at once.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "http/monitor.h"

namespace favor::server {

class Read {
 public:
  Read() = default;
  Read(const Read&) = delete;
  Read& operator=(const Read&) = delete;
  virtual ~Read() = default;

  // Once false, it stays so, and `run` does no work.
  virtual bool is_wanted() = 0;
  virtual void run() = 0;
};

// Reads in the order of their arrival. It has no threads of its own.
class ReadQueue {
 public:
  // `capacity` includes those that are running.
  ReadQueue(std::size_t capacity, Monitor& monitor) : capacity_(capacity), monitor_(monitor) {}

  // False if the queue is full.
  bool offer(std::shared_ptr<Read> read);
  // Null if none waits. Otherwise `run` must follow.
  std::shared_ptr<Read> take();
  void run(Read& read);
  bool has_waiting();
  // Ends the waiting reads that are no longer wanted, without their turn.
  void dismiss_unwanted();

 private:
  const std::size_t capacity_;
  Monitor& monitor_;
  std::mutex mutex_;
  std::deque<std::shared_ptr<Read>> waiting_;
  std::size_t held_ = 0;
};

// Work that may wait for the disk or for a fold, in named lanes. Threads are added as needed, so no lane waits for
// another.
class Lanes {
 public:
  using Task = std::function<void()>;

  // The room that a task takes in its lane while it runs. Two large ones fill it: one can be parsed while the other
  // waits for the disk.
  enum Size : std::uint8_t { kSmall = 1, kLarge = 8, kRoom = 2 * kLarge };

  explicit Lanes(std::size_t most_waiting) : most_waiting_(most_waiting) {}

  // False if the lane is full, or no thread can be had. The task must not throw.
  bool offer(const std::string& name, Task task, Size size = kLarge);

 private:
  struct Job {
    Task task;
    Size size;
  };
  struct Lane {
    std::size_t held = 0;  // running or waiting
    std::size_t room = kRoom;
    std::deque<Job> waiting;
  };
  using Place = std::map<std::string, Lane>::iterator;

  // These two need `mutex_`.
  bool find_idle_thread();
  // Returns how many it has made ready. The caller wakes as many threads.
  std::size_t start_waiting(Place place);
  void work(const std::stop_token& stop);

  const std::size_t most_waiting_;
  std::mutex mutex_;
  std::condition_variable_any work_arrived_;
  std::map<std::string, Lane> lanes_;        // only those with something running
  std::deque<std::pair<Place, Job>> ready_;  // counted as running, and each has an idle thread on its way
  std::size_t idle_threads_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace favor::server
