#include "engine/fold/background.h"

#include <sys/resource.h>

#include <algorithm>
#include <ctime>
#include <system_error>

namespace favor {
namespace {

// A tenth of a core beside a search. Any less, and a busy machine would never finish a fold.
constexpr int kNiceness = 10;

// Processor time that is cheaper to spend again than to finish at low priority.
constexpr std::chrono::seconds kLittleWork{1};

// After a failure, such as a full disk.
constexpr std::chrono::milliseconds kFirstRetry{1000};
constexpr std::chrono::milliseconds kLongestRetry{60000};

// Only on Linux does a priority belong to a thread, and pass to those that it starts.
#ifdef __linux__
int thread_priority() { return getpriority(PRIO_PROCESS, 0); }
bool set_thread_priority(int niceness) { return setpriority(PRIO_PROCESS, 0, niceness) == 0; }
#else
int thread_priority() { return 0; }
bool set_thread_priority(int) { return true; }
#endif

std::chrono::nanoseconds thread_time() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

}  // namespace

void Background::wake() {
  const std::lock_guard lock(mutex_);
  if (running_ || stopping_ || !is_due_()) return;
  if (thread_.joinable()) thread_.join();
  try {
    thread_ = std::thread([this] { loop(); });
    running_ = true;
  } catch (const std::system_error&) {
    return;  // out of threads: the next write asks again, and folds by itself once it must
  }
}

void Background::stop() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  stopped_.notify_all();
  std::thread thread = std::move(thread_);
  lock.unlock();
  if (thread.joinable()) thread.join();
}

bool Background::busy() {
  const std::lock_guard lock(mutex_);
  return running_ && !failing_ && is_due_();
}

void Background::Hurry::report(const Progress& progress) const {
  if (!progress) return;
  std::unique_lock lock(background_.mutex_);
  const Stage stage = background_.stage_;
  lock.unlock();
  progress(stage.name, stage.done, stage.total);
}

void Background::loop() {
  const int usual_priority = thread_priority();
  std::chrono::milliseconds pause = grace_;
  std::unique_lock lock(mutex_);
  while (is_due_() && !stopped_.wait_for(lock, pause, [this] { return stopping_; })) {
    lock.unlock();
    bool failed = false;
    try {
      run_once(usual_priority);
    } catch (const Abandoned&) {
      failed = false;
    } catch (...) {
      failed = true;  // no data is at stake, and `run` has kept the cause
    }
    lock.lock();
    stage_ = {};
    failing_ = failed;
    pause = failed ? std::clamp(2 * pause, kFirstRetry, kLongestRetry) : grace_;
  }
  running_ = failing_ = false;
}

void Background::run_once(int usual_priority) {
  set_thread_priority(usual_priority + kNiceness);
  bool lowered = true;
  const std::chrono::nanoseconds start = thread_time();
  run_([&](std::string_view stage, std::size_t done, std::size_t total) {
    if (lowered && waiters_ > 0) {
      lowered = !set_thread_priority(usual_priority);  // takes a privilege that most processes lack
      if (lowered && thread_time() - start < kLittleWork) throw Abandoned();
    }
    const std::lock_guard lock(mutex_);
    if (stopping_) throw Abandoned();
    stage_ = {std::string(stage), done, total};
  });
}

}  // namespace favor
