// The thread that folds while writes and searches go on. It runs at low priority, and exists only while there is work.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <string>
#include <thread>

#include "favor/search.h"

namespace favor {

// Ends a fold that is no longer wanted. Never reaches a user.
struct Abandoned : std::exception {};

class Background {
 public:
  // `run` must call the progress that it is given, which throws Abandoned to end it. If it throws anything else, it
  // is tried again later.
  Background(std::chrono::milliseconds grace, std::function<bool()> is_due, std::function<void(const Progress&)> run)
      : grace_(grace), is_due_(std::move(is_due)), run_(std::move(run)) {}
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
  ~Background() { stop(); }

  // Starts the thread if work is due.
  void wake();
  // Ends the work and the thread, for good.
  void stop();
  // Whether work is under way or about to start.
  [[nodiscard]] bool busy();

  // While one of these lives, someone waits for the work: it leaves low priority if it may, or else gives up if it has
  // done little, so that the waiter does it at full speed.
  class Hurry {
   public:
    explicit Hurry(Background& background) : background_(background) { ++background_.waiters_; }
    Hurry(const Hurry&) = delete;
    Hurry& operator=(const Hurry&) = delete;
    ~Hurry() { --background_.waiters_; }

    // Passes on how far the work is.
    void report(const Progress& progress) const;

   private:
    Background& background_;
  };

 private:
  struct Stage {
    std::string name = "waiting";
    std::size_t done = 0;
    std::size_t total = 0;
  };

  void loop();
  void run_once(int usual_priority);

  const std::chrono::milliseconds grace_;
  const std::function<bool()> is_due_;
  const std::function<void(const Progress&)> run_;
  std::atomic<int> waiters_{0};

  std::mutex mutex_;  // for the rest
  std::condition_variable stopped_;
  std::thread thread_;
  bool running_ = false;
  bool failing_ = false;
  bool stopping_ = false;
  Stage stage_;
};

}  // namespace favor
