// Whether a read is still worth its work.
#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <string_view>

#include "http/message.h"

namespace favor::server {

using Seconds = std::chrono::duration<double>;

// Nothing unless the text is a number above 0.
std::optional<Seconds> seconds_in(std::string_view text);

// A request's `?timeout=`. Refuses one that is no such number.
std::optional<Seconds> timeout_of(const Request& request);

// One thread at a time, and only while nothing else uses the socket.
class Watch {
 public:
  Watch() = default;
  // The time counts from now.
  Watch(int socket, std::optional<Seconds> timeout);

  // The deadline has passed, or the client has left. Mostly costs one look at the clock.
  [[nodiscard]] std::optional<Refusal> reason_to_stop();
  // What is still to be sent of the answer's "HTTP/1.1 ".
  [[nodiscard]] std::string_view unsent_opening() const { return opening_; }

 private:
  using Clock = std::chrono::steady_clock;

  bool client_has_left();

  int socket_ = -1;
  std::optional<Seconds> timeout_;
  Clock::time_point started_;
  Clock::time_point last_look_;
  bool left_ = false;
  std::string_view opening_ = "HTTP/1.1 ";
};

}  // namespace favor::server
