// HTTP as the rest of the server sees it: plain values, and no sockets.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "favor/search.h"

namespace favor::server {

enum class Status : std::uint16_t {
  kOk = 200,
  kBadRequest = 400,
  kUnauthorized = 401,
  kForbidden = 403,
  kNotFound = 404,
  kMethodNotAllowed = 405,
  kTimeout = 408,
  kConflict = 409,
  kBodyTooLarge = 413,
  kUnprocessable = 422,
  kHeadersTooLarge = 431,
  kClientLeft = 499,  // for the log and the metrics
  kInternalError = 500,
  kUnavailable = 503,
};

// Bytes in pieces, each valid until the next call. An empty piece is the end.
using Stream = std::function<std::string_view()>;

// Views of the connection's buffers. A header that was not sent is empty.
struct Request {
  std::string_view method = {};
  std::string_view path = {};   // still percent-encoded, and without the query string
  std::string_view query = {};  // what follows the ?
  std::string_view host = {};
  std::string_view origin = {};
  std::string_view fetch_site = {};  // Sec-Fetch-Site
  std::string_view accept = {};
  std::string_view api_key = {};
  std::string_view authorization = {};
  std::string_view content_type = {};
  std::string_view body = {};
  Stream upload = {};  // in place of `body`, where the handling asks for it
  // Throws once a read's client has left or its deadline has passed.
  Progress progress = [](std::string_view, std::size_t, std::size_t) {};
};

// The parameters of a query string.
class Parameters {
 public:
  explicit Parameters(std::string_view query) : query_(query) {}
  // Decoded. Empty for a name that has no value.
  [[nodiscard]] std::optional<std::string> operator[](std::string_view name) const;

 private:
  std::string_view query_;
};

struct Response {
  Status status = Status::kOk;
  std::string body = {};
  std::string_view content_type = "application/json";
  std::string_view route = "other";  // a constant that labels the request in the metrics
  std::string failure = {};          // the cause, for the log
  Stream download = {};              // in place of `body`
  std::uint64_t download_bytes = 0;
};

// How a request is to be served, as its method and path tell.
struct Handling {
  enum class Place : std::uint8_t {
    kPublic,  // at once, for anyone, with no key and from any page
    kReads,   // in the queue of reads, with a deadline
    kLane,    // on a thread of its lane, since it may wait for long
  };
  Place place = Place::kReads;
  bool writes = false;   // needs the full key
  bool uploads = false;  // in a lane: the body is streamed, and has no limit
  bool commits = false;  // in a lane: many small ones run at once, so that they can share a sync
};

// A write to a collection's points or settings.
constexpr Handling kCommits{.place = Handling::Place::kLane, .writes = true, .commits = true};

// Thrown wherever a request turns out to be one that will not be served. The message is for the client.
class Refusal : public std::runtime_error {
 public:
  explicit Refusal(const std::string& message, Status status = Status::kBadRequest)
      : std::runtime_error(message), status_(status) {}
  [[nodiscard]] Status status() const { return status_; }

 private:
  Status status_;
};

// What is spoken on one port. Called from many threads at once.
class Protocol {
 public:
  Protocol() = default;
  Protocol(const Protocol&) = delete;
  Protocol& operator=(const Protocol&) = delete;
  virtual ~Protocol() = default;

  // The body has not been read yet.
  [[nodiscard]] virtual Handling handling(const Request& request) const = 0;
  // Requests wait only for those in the same lane. Must be quick.
  [[nodiscard]] virtual std::string lane(const Request& request) const = 0;
  // Turns every failure into a response.
  [[nodiscard]] virtual Response answer(const Request& request) = 0;
  // A refusal in this protocol's shape.
  [[nodiscard]] virtual Response refuse(const Refusal& refusal) const = 0;
};

// The exception being handled, as a refusal with the status that fits it.
Refusal current_refusal();

// `text` in backticks for a message, cut short if it is long.
std::string quote(std::string_view text);

// The value of a hexadecimal digit in either case, or nothing.
std::optional<unsigned> hex_digit(char digit);

// Undoes percent-encoding.
std::string percent_decoded(std::string_view text);

}  // namespace favor::server
