#include "http/queues.h"

#include <system_error>

namespace favor::server {
namespace {

// Writes to a collection take turns, but one can be parsed while another waits for the disk.
constexpr std::size_t kLaneWidth = 2;

}  // namespace

bool ReadQueue::offer(std::shared_ptr<Read> read) {
  const std::scoped_lock lock(mutex_);
  if (held_ == capacity_) return false;
  waiting_.push_back(std::move(read));
  monitor_.set_reads(++held_);
  return true;
}

std::shared_ptr<Read> ReadQueue::take() {
  const std::scoped_lock lock(mutex_);
  if (waiting_.empty()) return nullptr;
  std::shared_ptr<Read> read = std::move(waiting_.front());
  waiting_.pop_front();
  return read;
}

void ReadQueue::run(Read& read) {
  read.run();
  const std::scoped_lock lock(mutex_);
  monitor_.set_reads(--held_);
}

bool ReadQueue::has_waiting() {
  const std::scoped_lock lock(mutex_);
  return !waiting_.empty();
}

void ReadQueue::dismiss_unwanted() {
  std::vector<std::shared_ptr<Read>> unwanted;
  {
    const std::scoped_lock lock(mutex_);
    for (std::shared_ptr<Read>& read : waiting_) {
      if (!read->is_wanted()) unwanted.push_back(std::move(read));
    }
    std::erase(waiting_, nullptr);
  }
  for (const std::shared_ptr<Read>& read : unwanted) run(*read);
}

bool Lanes::offer(const std::string& name, Task task) {
  const std::scoped_lock lock(mutex_);
  if (const Place place = lanes_.find(name); place != lanes_.end() && place->second.running == kLaneWidth) {
    if (place->second.waiting.size() == most_waiting_) return false;
    place->second.waiting.push_back(std::move(task));
    return true;
  }
  if (idle_threads_ == ready_.size()) {
    try {
      threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
    } catch (const std::system_error&) {
      return false;
    }
    ++idle_threads_;
  }
  const Place place = lanes_.try_emplace(name).first;
  ++place->second.running;
  ready_.emplace_back(place, std::move(task));
  work_arrived_.notify_one();
  return true;
}

void Lanes::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (work_arrived_.wait(lock, stop, [this] { return !ready_.empty(); })) {
    auto [place, task] = std::move(ready_.front());
    ready_.pop_front();
    --idle_threads_;
    for (Lane& lane = place->second; task;) {
      lock.unlock();
      std::exchange(task, nullptr)();
      lock.lock();
      if (lane.waiting.empty()) break;
      task = std::move(lane.waiting.front());
      lane.waiting.pop_front();
    }
    if (--place->second.running == 0) lanes_.erase(place);
    ++idle_threads_;
  }
}

}  // namespace favor::server
