#include "http/monitor.h"

#include <charconv>
#include <chrono>
#include <cstdio>

#include "json/datetime.h"

namespace favor::server {
namespace {

std::string decimal(double number, int places) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.begin(), text.end(), number, std::chars_format::fixed, places).ptr};
}

}  // namespace

void log_line(std::string_view text) {
  constexpr std::size_t kLongest = 1'000;
  const auto now = std::chrono::floor<std::chrono::microseconds>(std::chrono::system_clock::now());
  std::string line = format_datetime(Timestamp{now.time_since_epoch().count()}) + ' ';
  line += text.substr(0, kLongest);
  for (char& byte : line) byte = byte >= ' ' && byte <= '~' ? byte : '?';
  line += '\n';
  std::fwrite(line.data(), 1, line.size(), stderr);
}

void declare_metric(std::string& out, std::string_view name, std::string_view type, std::string_view help) {
  out.append("# HELP ").append(name).append(" ").append(help).append("\n");
  out.append("# TYPE ").append(name).append(" ").append(type).append("\n");
}

void Monitor::record(const Request& request, const Response& response, double seconds) {
  {
    const std::scoped_lock lock(mutex_);
    RouteCounts& counts = routes_[response.route];
    ++counts.by_status[response.status];
    ++counts.total;
    counts.seconds += seconds;
    for (std::size_t i = 0; i < kBounds.size(); ++i) counts.within_bound[i] += seconds <= kBounds[i];
  }
  if (quiet_ && response.status == Status::kOk) return;
  std::string line = std::to_string(static_cast<int>(response.status));
  line.append(" ").append(decimal(seconds * 1000, 3)).append("ms ");
  line.append(request.method.empty() ? "-" : request.method).append(" ");
  line.append(request.path.empty() ? "-" : request.path);
  if (!response.failure.empty()) line.append(" ").append(response.failure);
  log_line(line);
}

std::string Monitor::metrics() const {
  std::string out;
  declare_metric(out, "favor_connections", "gauge", "Connections that are open.");
  out += "favor_connections " + std::to_string(connections_) + '\n';
  declare_metric(out, "favor_reads", "gauge", "Reads that are running or waiting.");
  out += "favor_reads " + std::to_string(reads_) + '\n';

  const auto sample = [&out](std::string_view name, std::string_view route, const std::string& more_labels,
                             const std::string& value) {
    out.append(name).append("{route=\"").append(route).append("\"").append(more_labels).append("} ");
    out.append(value).append("\n");
  };
  const std::scoped_lock lock(mutex_);
  declare_metric(out, "favor_requests_total", "counter", "Requests answered.");
  for (const auto& [route, counts] : routes_) {
    for (const auto& [status, count] : counts.by_status) {
      const std::string label = ",status=\"" + std::to_string(static_cast<int>(status)) + '"';
      sample("favor_requests_total", route, label, std::to_string(count));
    }
  }
  declare_metric(out, "favor_request_seconds", "histogram", "Time from a request's headers to its answer.");
  for (const auto& [route, counts] : routes_) {
    for (std::size_t i = 0; i < kBounds.size(); ++i) {
      const std::string label = ",le=\"" + decimal(kBounds[i], 5) + '"';
      sample("favor_request_seconds_bucket", route, label, std::to_string(counts.within_bound[i]));
    }
    sample("favor_request_seconds_bucket", route, ",le=\"+Inf\"", std::to_string(counts.total));
    sample("favor_request_seconds_sum", route, "", decimal(counts.seconds, 6));
    sample("favor_request_seconds_count", route, "", std::to_string(counts.total));
  }
  return out;
}

}  // namespace favor::server
