// Tells whether rows are being loaded: whether they arrive faster than rebuilds could take them in.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace favor {

class LoadMeter {
 public:
  using Clock = std::chrono::steady_clock;

  // A load is `rows` within `window`, and lasts for a window after them.
  LoadMeter(std::size_t rows, Clock::duration window) : load_rows_(rows), window_(window) {}

  // For one thread at a time. The commit that opens a window does not count, so a single one is no load.
  void committed(std::size_t rows) {
    const Clock::time_point now = Clock::now();
    const bool is_in_window = now < window_end_;
    rows_ += rows;
    if (is_in_window && rows_ < load_rows_) return;
    window_end_ = now + window_;
    rows_ = 0;
    if (is_in_window) load_end_ = window_end_;
  }

  [[nodiscard]] bool loading() const { return held_ > 0 || Clock::now() < load_end_.load(); }

  // Lives while the writer commits `rows`, or waits. A load lasts while it does and, if that took long, for a window
  // more. A commit of few rows is no part of a load, or other writes could draw one out for ever.
  class Hold {
   public:
    explicit Hold(LoadMeter& meter, std::size_t rows = SIZE_MAX)
        : meter_(meter), loading_(rows >= meter.load_rows_ / kMostCommitsPerWindow && meter.loading()) {
      meter_.held_ += loading_ ? 1 : 0;
    }
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() {
      if (!loading_) return;
      const Clock::time_point now = Clock::now();
      if (now - start_ > meter_.window_ / kLongHoldsPerWindow) meter_.load_end_ = now + meter_.window_;
      --meter_.held_;
    }

   private:
    LoadMeter& meter_;
    const bool loading_;
    const Clock::time_point start_ = Clock::now();
  };

 private:
  static constexpr int kLongHoldsPerWindow = 4;
  static constexpr std::size_t kMostCommitsPerWindow = 10;

  const std::size_t load_rows_;
  const Clock::duration window_;
  Clock::time_point window_end_;
  std::size_t rows_ = 0;  // in that window
  std::atomic<Clock::time_point> load_end_;
  std::atomic<int> held_{0};
};

}  // namespace favor
