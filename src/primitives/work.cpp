#include "primitives/work.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "primitives/bits.h"

namespace favor {
namespace {

// Often enough for Ctrl-C to feel immediate, seldom enough to cost nothing.
constexpr std::chrono::milliseconds kReportEvery{50};

}  // namespace

std::size_t available_threads() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0) return static_cast<std::size_t>(CPU_COUNT(&allowed));
#endif
  return std::max(1U, std::thread::hardware_concurrency());
}

Work::Work(std::size_t threads, Progress progress)
    : threads_(threads == 0 ? available_threads() : threads),
      progress_(std::move(progress)),
      reported_(std::chrono::steady_clock::now()) {}

void Work::begin_stage(std::string_view name, std::size_t total) {
  stage_ = name;
  done_ = 0;
  total_ = total;
  advance(0);
}

void Work::advance(std::size_t items) {
  done_ += items;
  if (!progress_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - reported_ < kReportEvery) return;
  reported_ = now;
  progress_(stage_, std::min(done_, total_), total_);
}

void Work::for_ranges(std::size_t count, std::size_t grain, const Body& body) { run(count, grain, body, true); }

void Work::for_ranges_uncounted(std::size_t count, std::size_t grain, const Body& body) {
  run(count, grain, body, false);
}

void Work::run(std::size_t count, std::size_t grain, const Body& body, bool counted) {
  std::atomic<std::size_t> next{0};
  std::atomic<std::size_t> finished{0};
  std::mutex failure_mutex;
  std::exception_ptr failure;
  const auto take_ranges = [&](bool reports) {
    try {
      for (std::size_t begin = next.fetch_add(grain); begin < count; begin = next.fetch_add(grain)) {
        const std::size_t end = std::min(count, begin + grain);
        body(begin, end);
        if (counted) finished += end - begin;
        if (reports) advance(finished.exchange(0));
      }
    } catch (...) {
      next = count;
      const std::lock_guard lock(failure_mutex);
      if (!failure) failure = std::current_exception();
    }
  };

  const std::size_t wanted = std::min(threads_, divide_up(count, grain));
  std::vector<std::thread> helpers;
  helpers.reserve(wanted);
  for (std::size_t started = 1; started < wanted; ++started) {
    try {
      helpers.emplace_back(take_ranges, false);
    } catch (const std::system_error&) {
      break;  // out of threads: those that did start share the work
    }
  }
  take_ranges(true);
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
  done_ += finished;
}

}  // namespace favor
