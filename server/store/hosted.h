// The life of one collection in the server: its handles, its writer's lock, and whose turn it is to write.
//
// Reads use a read-only handle, which follows any process's commits and keeps its caches while writers come and go.
// A write opens a second handle, with the lock, which closes again once writes and folds have ceased. During a fold or
// a long run of writes that one serves the reads too: the log's changes are then in memory once, and the fold learns
// which paths the filters use.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "store/disk.h"
#include "store/served.h"
#include "store/turns.h"

namespace favor::server {

// Safe to use from many threads at once.
class Hosted {
 public:
  // Keeps the writer's lock for as long as it lives. Throws Locked if another process keeps it, after a
  // moment if it `waits`.
  class Claim {
   public:
    explicit Claim(Hosted& hosted, bool waits = true) : hosted_(hosted), writer_(hosted.claim(waits)) {}
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim() { hosted_.unclaim(); }
    [[nodiscard]] const Collection& writer() const { return writer_; }

   private:
    Hosted& hosted_;
    Collection writer_;
  };

  // Opens it for reading. `closings` is raised before a handle is closed that reads may be using.
  Hosted(std::filesystem::path path, DirectoryId id, std::atomic<std::uint64_t>& closings);

  [[nodiscard]] std::shared_ptr<const Served> read();
  // True if `used`, which `read` gave, no longer has the collection's fields. The next `read` then looks anew.
  [[nodiscard]] bool forget_if_outdated(const Served& used);
  // Takes up a fold that an earlier process or a backup left undone, if the lock is free.
  void resume_folding();

  // False once it is retired, or its path leads elsewhere. Looks at the disk every few milliseconds at most.
  [[nodiscard]] bool is_current();
  [[nodiscard]] bool is_retired() const { return retired_; }
  // Says that the directory is about to go. Calls that fail from now on are to be tried again on what replaces it.
  void retire();
  // Closes the writer at once, with any fold and any write that waits for one.
  void abandon();
  // Finishes a fold that is due, and logs it if that fails.
  void close();

 private:
  friend class Writing;
  using Clock = std::chrono::steady_clock;

  Collection claim(bool waits);
  void unclaim() noexcept;
  // These need `writer_mutex_`.
  void open_writer(bool waits);
  void release_writer();
  [[nodiscard]] bool has_writing_to_do() const;

  void release_when_idle(const std::stop_token& stop);
  void read_from(Collection handle);
  [[nodiscard]] Collection reading_handle();
  void log_fold_error(const std::string& error) const;

  const std::filesystem::path path_;
  const DirectoryId id_;
  std::atomic<std::uint64_t>& closings_;
  std::atomic<bool> retired_ = false;
  std::atomic<Clock::time_point> path_checked_ = Clock::time_point();

  std::mutex reading_mutex_;  // for the next four; never held for long
  Collection reading_;
  std::shared_ptr<const Served> served_;  // null after a change
  std::uint64_t served_version_ = 0;
  Clock::time_point version_checked_;

  Turns turns_;

  std::mutex writer_mutex_;  // for all the rest
  std::optional<Collection> writer_;
  std::size_t claims_ = 0;
  bool writer_serves_reads_ = false;
  bool fold_error_logged_ = false;
  Clock::time_point opened_;
  Clock::time_point last_write_;
  Clock::time_point gave_up_;  // on another process's lock, since the last opening
  Clock::duration linger_{};
  std::condition_variable_any keeper_sleep_;
  std::jthread keeper_;  // runs while there is a writer
};

// A turn to write to a collection, with its writer's lock. It points to the layout, which no other write changes
// meanwhile.
class Writing {
 public:
  Writing(std::shared_ptr<Hosted> hosted, Changes changes);

  // A change of points calls this once it knows them. From then on no other write touches them.
  void wait_for(const Reach& reach) { turn_.wait_for(reach); }

  Served& operator*() const { return *served_; }
  Served* operator->() const { return served_.get(); }

 private:
  std::shared_ptr<Hosted> hosted_;
  Turns::Turn turn_;
  Hosted::Claim claim_;
  std::unique_ptr<Served> served_;
};

}  // namespace favor::server
