#include "engine/write/commit_queue.h"

#include <algorithm>

#include "favor/error.h"
#include "primitives/on_exception.h"

namespace favor {
namespace {

// A refused write has those before it in its group applied again, so the work grows with the square of this.
constexpr std::size_t kLargestGroup = 64;
// Others are waited for as long as the last commit took, which is what missing them would cost, but at most this long.
constexpr std::chrono::microseconds kLongestGathering{2000};
constexpr std::chrono::milliseconds kReportEvery{50};

}  // namespace

void CommitQueue::refuse_reentry() {
  const std::lock_guard lock(mutex_);
  if (std::ranges::count(entries_, std::this_thread::get_id(), &Entry::thread) != 0) {
    throw InvalidInput("a progress callback cannot change or close the collection that calls it");
  }
}

std::size_t CommitQueue::waiting_count() const { return std::ranges::count(entries_, Step::kWaiting, &Entry::step); }

void CommitQueue::run(QueuedWrite& write, const std::function<void(Group)>& commit,
                      const std::function<void()>& waiting) {
  Lock lock(mutex_);
  const auto own = entries_.insert(entries_.end(), {&write, std::this_thread::get_id()});
  bool leads = false;
  {
    const OnException leave([&] {
      if (!lock) lock.lock();
      entries_.erase(own);
      changed_.notify_all();
    });
    leads = wait_for_turn(*own, lock, waiting);
    if (leads) lead(*own, lock, commit);
  }
  entries_.erase(own);
  lock.unlock();
  if (leads) changed_.notify_all();
}

// True if this thread is to commit a group, and false once another has committed its write.
bool CommitQueue::wait_for_turn(Entry& own, Lock& lock, const std::function<void()>& waiting) {
  Clock::time_point report_at = Clock::now() + kReportEvery;
  while (own.step == Step::kWaiting) {
    const Clock::time_point now = Clock::now();
    // So the last to arrive leads, and no thread has to be woken for it.
    if (!committing_ && (waiting_count() >= expected_ || now >= gather_until_)) return true;
    if (now < report_at) {
      const bool keeps_time = !committing_ && &*std::ranges::find(entries_, Step::kWaiting, &Entry::step) == &own;
      changed_.wait_until(lock, keeps_time ? std::min(gather_until_, report_at) : report_at);
      continue;
    }
    if (waiting) {
      own.step = Step::kReporting;
      changed_.notify_all();  // another may have to keep the time
      lock.unlock();
      waiting();
      lock.lock();
      own.step = Step::kWaiting;
    }
    report_at = Clock::now() + kReportEvery;
  }
  changed_.wait(lock, [&] { return own.step == Step::kDone; });
  return false;
}

void CommitQueue::lead(Entry& own, Lock& lock, const std::function<void(Group)>& commit) {
  std::vector<QueuedWrite*> group;
  group.reserve(std::min(entries_.size(), kLargestGroup));
  std::size_t others = 0;
  for (Entry& entry : entries_) {
    if (entry.step != Step::kWaiting || (&entry != &own && ++others >= kLargestGroup)) continue;
    entry.step = Step::kTaken;
    group.push_back(entry.write);
  }
  committing_ = true;
  lock.unlock();
  const Clock::time_point start = Clock::now();
  const auto finish = [&] {
    const Clock::time_point end = Clock::now();
    lock.lock();
    committing_ = false;
    expected_ = std::min(group.size() + waiting_count(), kLargestGroup);
    gather_until_ = end + std::min<Clock::duration>(end - start, kLongestGathering);
    for (Entry& entry : entries_) {
      if (entry.step == Step::kTaken) entry.step = Step::kDone;
    }
  };
  const OnException finish_anyway(finish);
  commit(group);
  finish();
}

}  // namespace favor
