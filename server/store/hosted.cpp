#include "store/hosted.h"

#include <unistd.h>

#include <algorithm>
#include <utility>

#include "favor/error.h"
#include "http/message.h"
#include "http/monitor.h"

namespace favor::server {
namespace {

using namespace std::chrono_literals;

// How long another process's change of the layout, or of the directory, can go unnoticed. Its rows show at once.
constexpr auto kCheckInterval = 2ms;
// Opening a writer replays the log, so it stays for some multiple of what that took, in case more writes come.
constexpr int kLingerPerOpening = 10;
constexpr std::chrono::steady_clock::duration kShortestLinger = 100ms;
constexpr std::chrono::steady_clock::duration kLongestLinger = 5s;
constexpr auto kKeeperInterval = 25ms;
// Reads that change handles start with cold caches, which only a run of writes this long is worth.
constexpr auto kLongRun = 10s;
// For another process's lock. The writes queued behind one that has waited in vain do not wait again.
constexpr auto kLockPatience = 1s;

}  // namespace

Hosted::Hosted(std::filesystem::path path, DirectoryId id, std::atomic<std::uint64_t>& closings)
    : path_(std::move(path)), id_(id), closings_(closings), reading_(Collection::open(path_, {.read_only = true})) {
  std::ignore = read();  // refuses what cannot be served
}

std::shared_ptr<const Served> Hosted::read() {
  const Clock::time_point now = Clock::now();
  std::unique_lock lock(reading_mutex_);
  if (served_ && now - version_checked_ < kCheckInterval) return served_;
  const Collection handle = reading_;
  const std::shared_ptr<const Served> known = served_;
  const std::uint64_t known_version = served_version_;
  const Clock::time_point known_check = version_checked_;
  lock.unlock();

  const std::uint64_t version = handle.info().version;  // may replay another handle's commits
  std::shared_ptr<const Served> served = known && version == known_version ? known : std::make_shared<Served>(handle);

  lock.lock();
  if (version_checked_ == known_check) {  // or else a write has ended meanwhile, or another read was quicker
    served_ = served;
    served_version_ = version;
    version_checked_ = now;
  }
  return served;
}

bool Hosted::forget_if_outdated(const Served& used) {
  try {
    if (std::ranges::equal(used.collection().fields(), used.fields(), {}, {}, &NamedField::field)) return false;
  } catch (const InvalidInput&) {
    return true;  // its handle has been closed
  }
  std::shared_ptr<const Served> outdated;  // freed after the lock
  const std::scoped_lock lock(reading_mutex_);
  std::swap(served_, outdated);
  version_checked_ = Clock::now();
  return true;
}

void Hosted::read_from(Collection handle) {
  std::shared_ptr<const Served> outdated;  // freed after the lock, like the former handle
  const std::scoped_lock lock(reading_mutex_);
  std::swap(reading_, handle);
  std::swap(served_, outdated);
  version_checked_ = Clock::now();
}

Collection Hosted::reading_handle() {
  const std::scoped_lock lock(reading_mutex_);
  return reading_;
}

bool Hosted::is_current() {
  const Clock::time_point now = Clock::now();
  if (!retired_ && now - path_checked_.load() >= kCheckInterval) {
    if (directory_id(path_) != id_) retire();
    path_checked_ = now;
  }
  return !retired_;
}

void Hosted::retire() {
  retired_ = true;
  ++closings_;  // second, so that a read that can still find this one has counted fewer
}

void Hosted::resume_folding() {
  try {
    const Info info = reading_handle().info();
    if (info.pending_rows + info.dead_rows == 0) return;
    const Claim claim(*this, /*waits=*/false);
  } catch (const std::runtime_error&) {
    return;  // the fold is then another writer's, or the first write will tell the cause
  }
  const std::scoped_lock lock(writer_mutex_);
  if (writer_ && claims_ == 0 && !has_writing_to_do()) release_writer();
}

Collection Hosted::claim(bool waits) {
  std::jthread former_keeper;  // joined after the lock, which it may be waiting for
  const std::scoped_lock lock(writer_mutex_);
  if (!writer_ && !retired_) {
    open_writer(waits);
    former_keeper =
        std::exchange(keeper_, std::jthread([this](const std::stop_token& stop) { release_when_idle(stop); }));
  }
  if (retired_) throw Refusal("Not found: the collection has been deleted or replaced", Status::kNotFound);
  const std::optional<std::string> fold_error = writer_->info().fold_error;
  if (fold_error && !fold_error_logged_) log_fold_error(*fold_error);
  fold_error_logged_ = fold_error.has_value();
  ++claims_;
  return *writer_;
}

void Hosted::unclaim() noexcept {
  const std::scoped_lock lock(writer_mutex_);
  --claims_;
  last_write_ = Clock::now();
  if (!writer_) return;
  writer_serves_reads_ = writer_serves_reads_ || last_write_ - opened_ > kLongRun || has_writing_to_do();
  read_from(writer_serves_reads_ ? *writer_ : reading_handle());
}

void Hosted::open_writer(bool waits) {
  if (directory_id(path_) != id_) return retire();
  if (access(path_.c_str(), W_OK) != 0)
    throw ReadOnly("the server may not write to " + path_.string() + ": it is read-only");
  const Clock::time_point began = Clock::now();
  const bool patient = began - gave_up_ > kLockPatience;
  while (!writer_) {
    opened_ = Clock::now();
    try {
      writer_ = Collection::open(path_);
    } catch (const Locked&) {
      if (!waits) throw;
      if (!patient || opened_ - began > kLockPatience) {
        gave_up_ = Clock::now();
        throw;
      }
      std::this_thread::sleep_for(kKeeperInterval);
    }
  }
  gave_up_ = {};
  last_write_ = Clock::now();
  linger_ = std::clamp(kLingerPerOpening * (last_write_ - opened_), kShortestLinger, kLongestLinger);
}

bool Hosted::has_writing_to_do() const {
  const Info info = writer_->info();
  return info.folding || info.fold_error;
}

void Hosted::release_when_idle(const std::stop_token& stop) {
  std::unique_lock lock(writer_mutex_);
  while (!keeper_sleep_.wait_for(lock, stop, kKeeperInterval, [&] { return !writer_ || stop.stop_requested(); })) {
    if (claims_ > 0 || Clock::now() - last_write_ < linger_ || has_writing_to_do()) continue;
    return release_writer();
  }
}

void Hosted::release_writer() {
  Collection writer = *std::exchange(writer_, std::nullopt);
  try {
    if (std::exchange(writer_serves_reads_, false)) {
      read_from(Collection::open(path_, {.read_only = true}));
      ++closings_;
    }
    if (const std::optional<std::string> error = writer.close()) log_fold_error(*error);
    std::ignore = read();  // catches up, which lets go of replaced files and spares the next request the wait
  } catch (const std::exception&) {
    retire();  // the next request opens it anew, and is told the cause
  }
}

void Hosted::abandon() {
  struct Abandoned : std::exception {};
  std::unique_lock lock(writer_mutex_);
  std::optional<Collection> writer = std::exchange(writer_, std::nullopt);
  lock.unlock();
  if (!writer) return;
  ++closings_;
  try {
    writer->close([](std::string_view, std::size_t, std::size_t) { throw Abandoned(); });
  } catch (const Abandoned&) {
    return;  // it has closed all the same
  }
}

void Hosted::close() {
  const std::scoped_lock lock(writer_mutex_);
  if (!writer_) return;
  if (const std::optional<std::string> error = std::exchange(writer_, std::nullopt)->close()) log_fold_error(*error);
}

void Hosted::log_fold_error(const std::string& error) const {
  log_line("collection " + path_.filename().string() + " cannot fold its pending writes into the index: " + error);
}

Writing::Writing(std::shared_ptr<Hosted> hosted, Changes changes)
    : hosted_(std::move(hosted)),
      turn_(hosted_->turns_, changes),
      claim_(*hosted_),
      served_(std::make_unique<Served>(claim_.writer())) {}

}  // namespace favor::server
