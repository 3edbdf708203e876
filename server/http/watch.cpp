#include "http/watch.h"

#include <poll.h>
#include <sys/socket.h>

#include <charconv>
#include <cmath>

#include "json/writer.h"

namespace favor::server {
namespace {

// A short read ends before the first look at its socket.
constexpr auto kLookInterval = std::chrono::milliseconds(20);

}  // namespace

std::optional<Seconds> seconds_in(std::string_view text) {
  double seconds = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), seconds);
  if (error != std::errc() || end != text.end() || !std::isfinite(seconds) || seconds <= 0) return std::nullopt;
  return Seconds(seconds);
}

std::optional<Seconds> timeout_of(const Request& request) {
  const std::optional<std::string> text = Parameters(request.query)["timeout"];
  if (!text || text->empty()) return std::nullopt;
  if (const std::optional<Seconds> seconds = seconds_in(*text)) return seconds;
  throw Refusal("Validation error: timeout: value " + *text + " invalid, must be a number of seconds above 0",
                Status::kUnprocessable);
}

Watch::Watch(int socket, std::optional<Seconds> timeout)
    : socket_(socket), timeout_(timeout), started_(Clock::now()), last_look_(started_) {}

std::optional<Refusal> Watch::reason_to_stop() {
  const Clock::time_point now = Clock::now();
  if (timeout_ && now - started_ >= *timeout_) {
    const std::string seconds = JsonWriter().value(timeout_->count()).take();
    return Refusal("Timeout error: the read timed out after " + seconds + " seconds", Status::kTimeout);
  }
  if (!left_ && now - last_look_ >= kLookInterval) {
    last_look_ = now;
    left_ = client_has_left();
  }
  if (left_) return Refusal("the client left before the answer", Status::kClientLeft);
  return std::nullopt;
}

// A client that has closed its socket looks like one that has only finished sending, as `nc -N` does. The bytes that
// begin every answer tell them apart: the first replies with a reset, which the next look finds.
bool Watch::client_has_left() {
  pollfd state{.fd = socket_, .events = POLLRDHUP, .revents = 0};
  if (poll(&state, 1, 0) <= 0) return false;
  if ((state.revents & (POLLERR | POLLHUP)) != 0) return true;
  const ssize_t sent = send(socket_, opening_.data(), opening_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent > 0) opening_.remove_prefix(static_cast<std::size_t>(sent));
  return false;
}

}  // namespace favor::server
