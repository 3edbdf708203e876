#include "http/queues.h"

#include <system_error>

namespace favor::server {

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

bool Lanes::offer(const std::string& name, Task task, Size size) {
  const std::scoped_lock lock(mutex_);
  if (!lanes_.contains(name) && !find_idle_thread()) return false;
  const Place place = lanes_.try_emplace(name).first;
  Lane& lane = place->second;
  if (lane.waiting.size() == most_waiting_) return false;
  lane.waiting.push_back({std::move(task), size});
  ++lane.held;
  for (std::size_t started = start_waiting(place); started > 0; --started) work_arrived_.notify_one();
  return true;
}

bool Lanes::find_idle_thread() {
  if (idle_threads_ > ready_.size()) return true;
  try {
    threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
  } catch (const std::system_error&) {
    return false;
  }
  ++idle_threads_;
  return true;
}

std::size_t Lanes::start_waiting(Place place) {
  Lane& lane = place->second;
  std::size_t started = 0;
  for (; !lane.waiting.empty() && lane.waiting.front().size <= lane.room && find_idle_thread(); ++started) {
    lane.room -= lane.waiting.front().size;
    ready_.emplace_back(place, std::move(lane.waiting.front()));
    lane.waiting.pop_front();
  }
  return started;
}

void Lanes::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (work_arrived_.wait(lock, stop, [this] { return !ready_.empty(); })) {
    auto [place, job] = std::move(ready_.front());
    ready_.pop_front();
    --idle_threads_;
    lock.unlock();
    std::exchange(job.task, nullptr)();
    lock.lock();
    ++idle_threads_;
    place->second.room += job.size;
    // This thread takes one of them.
    for (std::size_t started = start_waiting(place); started > 1; --started) work_arrived_.notify_one();
    if (--place->second.held == 0) lanes_.erase(place);
  }
}

}  // namespace favor::server
