// The commits made while a fold runs, which it must replay onto its result.
#pragma once

#include <atomic>
#include <cstddef>
#include <list>
#include <mutex>
#include <utility>

#include "storage/log.h"

namespace favor {

// A list, so that a commit that is already durable can be added without an allocation that might fail.
using Records = std::list<Record>;

class Backlog {
 public:
  // Only between commits.
  void start() { collecting_ = true; }
  void stop() {
    const std::lock_guard lock(mutex_);
    collecting_ = false;
    records_.clear();
    bytes_ = 0;
  }
  [[nodiscard]] bool collecting() const { return collecting_; }

  void add(Records records) {
    const std::lock_guard lock(mutex_);
    if (!collecting_) return;
    for (const Record& record : records) bytes_ += record.bytes().size();
    records_.splice(records_.end(), records);
  }
  Records take() {
    const std::lock_guard lock(mutex_);
    bytes_ = 0;
    return std::exchange(records_, {});
  }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  std::mutex mutex_;
  std::atomic<bool> collecting_{false};
  Records records_;
  std::atomic<std::size_t> bytes_{0};
};

}  // namespace favor
