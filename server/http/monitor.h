// The log and the metrics of requests. Safe to use from many threads at once.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

#include "http/message.h"

namespace favor::server {

// Writes the time and `text` to standard error, as one line whatever bytes the text holds.
void log_line(std::string_view text);

// Appends the two lines that introduce a metric in Prometheus' text format.
void declare_metric(std::string& out, std::string_view name, std::string_view type, std::string_view help);

class Monitor {
 public:
  // A quiet monitor logs only the requests that failed.
  explicit Monitor(bool quiet) : quiet_(quiet) {}

  void record(const Request& request, const Response& response, double seconds);
  void set_connections(std::size_t count) { connections_ = count; }
  void set_reads(std::size_t count) { reads_ = count; }

  // In Prometheus' text format.
  [[nodiscard]] std::string metrics() const;

 private:
  // Upper bounds of the histogram in seconds, from one search to a large write.
  static constexpr std::array kBounds = {0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 10.0};

  struct RouteCounts {
    std::map<Status, std::uint64_t> by_status;
    std::array<std::uint64_t, kBounds.size()> within_bound = {};
    std::uint64_t total = 0;
    double seconds = 0;
  };

  const bool quiet_;
  std::atomic<std::size_t> connections_ = 0;
  std::atomic<std::size_t> reads_ = 0;
  mutable std::mutex mutex_;
  std::map<std::string_view, RouteCounts> routes_;
};

}  // namespace favor::server
