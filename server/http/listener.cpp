#include "http/listener.h"

#include <array>
#include <atomic>
#include <csignal>
#include <list>
#include <memory>
#include <mutex>
#include <set>
#include <thread>
#include <utility>
#include <vector>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>

#include "favor/error.h"
#include "request_limits.h"

namespace favor::server {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using Clock = std::chrono::steady_clock;
using ErrorCode = boost::system::error_code;
using Tcp = asio::ip::tcp;
using Strand = asio::strand<asio::io_context::executor_type>;
using Socket = Tcp::socket::rebind_executor<Strand>::other;

// One sweep of all deadlines costs less than a timer set for every read and write.
constexpr auto kSweepInterval = std::chrono::milliseconds(100);
// After a refusal, what the client still sends is read and dropped for this long. Closing on unread bytes would reset
// the connection, and the client might never see why.
constexpr auto kLinger = std::chrono::seconds(2);
// Writes mostly wait for the disk, and those to one collection take turns.
constexpr std::size_t kWriterThreads = 4;
// The most that Beast reads at once.
constexpr std::size_t kReadBytes = 64 << 10;

// Sent with every answer: the page may load and call nothing but this server, and no answer is guessed to be a page.
constexpr std::string_view kFixedHeaders =
    "\r\nX-Content-Type-Options: nosniff"
    "\r\nContent-Security-Policy: default-src 'self'; form-action 'none'; frame-ancestors 'none'\r\n\r\n";

asio::ip::address address_of(const std::string& host) {
  ErrorCode error;
  auto address = asio::ip::make_address(host == "localhost" ? "127.0.0.1" : host, error);
  if (error) throw InvalidInput("--host must be an IP address or localhost, not " + quote(host));
  return address;
}

class Connection;

// What all connections share. It outlives them.
struct Site {
  const ListenOptions& options;
  Monitor& monitor;
  asio::thread_pool writers{kWriterThreads};
  std::atomic<bool> stopping = false;
  std::mutex mutex = {};
  std::set<std::shared_ptr<Connection>> connections = {};
  std::size_t admitted = 0;  // those of `connections` that are within the limit
};

// One client's requests, one after another. Every step runs on the socket's strand, but for the answering of a write.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Socket socket, Protocol& protocol, Site& site)
      : socket_(std::move(socket)), protocol_(protocol), site_(site) {}

  void start() {
    {
      const std::scoped_lock lock(site_.mutex);
      admitted_ = site_.admitted < site_.options.max_connections;
      site_.monitor.set_connections(site_.admitted += admitted_);
      site_.connections.insert(shared_from_this());
    }
    asio::post(socket_.get_executor(), [self = shared_from_this()] { self->greet(); });
  }

  // Interrupts a wait that has passed its deadline, or that is for a new request while the server stops. Any thread.
  void sweep() {
    if (!site_.stopping && Clock::now() < deadline_.load()) return;
    asio::post(socket_.get_executor(), [self = shared_from_this()] {
      ErrorCode ignored;
      const bool idle = self->between_requests_ && self->socket_.available(ignored) == 0;
      if (Clock::now() >= self->deadline_.load() || (self->site_.stopping && idle)) self->socket_.cancel(ignored);
    });
  }

 private:
  // A completion handler that keeps the connection alive and goes on with `step`.
  auto then(void (Connection::*step)(ErrorCode, std::size_t)) {
    return [self = shared_from_this(), step](ErrorCode error, std::size_t bytes) { (*self.*step)(error, bytes); };
  }

  void allow(Clock::duration time) { deadline_ = Clock::now() + time; }

  void greet() {
    ErrorCode ignored;
    socket_.set_option(Tcp::no_delay(true), ignored);
    if (admitted_) return await_request();
    started_ = Clock::now();
    refuse(Refusal("the server is at its limit of " + std::to_string(site_.options.max_connections) + " connections",
                   Status::kUnavailable));
  }

  void await_request() {
    request_ = {};
    std::exchange(response_, {});  // assigning alone would keep the memory of a large answer
    parser_.emplace();
    parser_->header_limit(kMaxHeaderBytes);
    parser_->body_limit(site_.options.max_body_bytes);
    if (buffer_.size() > 0) return read_headers({}, 0);
    between_requests_ = true;
    allow(site_.options.idle_timeout);
    socket_.async_read_some(buffer_.prepare(kReadBytes), then(&Connection::read_headers));
  }

  void read_headers(ErrorCode error, std::size_t bytes) {
    between_requests_ = false;
    if (error) return close();
    buffer_.commit(bytes);
    started_ = Clock::now();
    allow(site_.options.idle_timeout);
    http::async_read_header(socket_, buffer_, *parser_, then(&Connection::screen));
  }

  // Decides from the headers alone, so that no memory goes to the body of a client who is not let in.
  void screen(ErrorCode error, std::size_t /*bytes*/) {
    if (!parser_->get().target().empty()) view_headers();
    if (error) return give_up(error);
    if (!protocol_.is_public(request_)) {
      if (const auto refusal = site_.options.access.check(request_)) return refuse(*refusal);
    } else if (!parser_->is_done()) {
      return refuse(Refusal("this route takes no body"));
    }
    if (parser_->is_done() || !boost::beast::iequals(parser_->get()[http::field::expect], "100-continue")) {
      return read_body({}, 0);
    }
    head_ = "HTTP/1.1 100 Continue\r\n\r\n";
    send(&Connection::read_body);
  }

  void view_headers() {
    const auto& message = parser_->get();
    const std::string_view target = message.target();
    request_ = {.method = message.method() == http::verb::head ? "GET" : message.method_string(),
                .path = target.substr(0, target.find('?')),
                .query = target.substr(std::min(target.find('?'), target.size() - 1) + 1),
                .host = message[http::field::host],
                .origin = message[http::field::origin],
                .fetch_site = message["sec-fetch-site"],
                .accept = message[http::field::accept],
                .api_key = message["api-key"],
                .authorization = message[http::field::authorization]};
  }

  void read_body(ErrorCode error, std::size_t /*bytes*/) {
    if (error || parser_->is_done()) return dispatch(error, 0);
    allow(site_.options.idle_timeout);
    http::async_read(socket_, buffer_, *parser_, then(&Connection::dispatch));
  }

  void dispatch(ErrorCode error, std::size_t /*bytes*/) {
    if (error) return give_up(error);
    deadline_ = Clock::time_point::max();
    request_.body = parser_->get().body();
    if (!protocol_.writes(request_)) return respond(protocol_.answer(request_), parser_->keep_alive());
    asio::post(site_.writers, [self = shared_from_this()] {
      asio::post(self->socket_.get_executor(), [self, response = self->protocol_.answer(self->request_)]() mutable {
        self->respond(std::move(response), self->parser_->keep_alive());
      });
    });
  }

  // Tells the client why its request could not be read, if it is still there.
  void give_up(ErrorCode error) {
    const ListenOptions& options = site_.options;
    if (error == asio::error::operation_aborted) {
      refuse(Refusal("the request did not arrive within " + std::to_string(options.idle_timeout.count()) + " ms",
                     Status::kTimeout));
    } else if (error == http::error::body_limit) {
      refuse(Refusal("the body is larger than the limit of " + std::to_string(options.max_body_bytes) + " bytes",
                     Status::kBodyTooLarge));
    } else if (error == http::error::header_limit || error == http::error::buffer_overflow) {
      refuse(Refusal("the headers are larger than the limit of " + std::to_string(kMaxHeaderBytes) + " bytes",
                     Status::kHeadersTooLarge));
    } else if (error.category() == make_error_code(http::error::bad_method).category()) {
      refuse(Refusal("malformed HTTP: " + error.message()));
    } else {
      close();
    }
  }

  void refuse(const Refusal& refusal) { respond(protocol_.refuse(refusal), /*keep_alive=*/false); }

  void respond(Response response, bool keep_alive) {
    response_ = std::move(response);
    site_.monitor.record(request_, response_, std::chrono::duration<double>(Clock::now() - started_).count());
    keep_alive = keep_alive && !site_.stopping;
    const auto status = static_cast<unsigned>(response_.status);
    head_.assign("HTTP/1.1 ").append(std::to_string(status)).append(" ");
    head_.append(std::string_view(http::obsolete_reason(http::int_to_status(status))));
    head_.append("\r\nContent-Type: ").append(response_.content_type);
    head_.append("\r\nContent-Length: ").append(std::to_string(response_.body.size()));
    head_.append(keep_alive ? "\r\nConnection: keep-alive" : "\r\nConnection: close").append(kFixedHeaders);
    if (parser_ && parser_->get().method() == http::verb::head) response_.body.clear();
    send(keep_alive ? &Connection::carry_on : &Connection::hang_up);
  }

  void send(void (Connection::*next)(ErrorCode, std::size_t)) {
    allow(site_.options.idle_timeout);
    asio::async_write(socket_, std::array{asio::buffer(head_), asio::buffer(response_.body)}, then(next));
  }

  void carry_on(ErrorCode error, std::size_t /*bytes*/) { error ? close() : await_request(); }

  void hang_up(ErrorCode error, std::size_t /*bytes*/) {
    if (!error) socket_.shutdown(Socket::shutdown_send, error);
    allow(kLinger);
    buffer_.clear();
    drain(error, 0);
  }

  void drain(ErrorCode error, std::size_t /*bytes*/) {
    if (error || Clock::now() >= deadline_.load()) return close();
    socket_.async_read_some(buffer_.prepare(kReadBytes), then(&Connection::drain));
  }

  void close() {
    const std::scoped_lock lock(site_.mutex);
    site_.monitor.set_connections(site_.admitted -= admitted_);
    site_.connections.erase(shared_from_this());
  }

  Socket socket_;
  Protocol& protocol_;
  Site& site_;
  bool admitted_ = false;
  bool between_requests_ = false;
  std::atomic<Clock::time_point> deadline_ = Clock::time_point::max();
  Clock::time_point started_;
  boost::beast::flat_buffer buffer_{kReadBytes + kMaxHeaderBytes};
  std::optional<http::request_parser<http::string_body>> parser_;
  Request request_;
  std::string head_;
  Response response_;
};

// Accepts connections, keeps their deadlines and waits for the signal to stop, all on one strand.
class Listener {
 public:
  Listener(const ListenOptions& options, std::span<const Port> ports, Monitor& monitor)
      : context_(static_cast<int>(options.threads)), site_{.options = options, .monitor = monitor} {
    for (const Port& port : ports) open(port);
    for (Door& door : doors_) {
      const Tcp::endpoint endpoint = door.acceptor.local_endpoint();
      const std::string address = endpoint.address().to_string();
      log_line(std::string(door.port.name) + " listens on http://" +
               (endpoint.address().is_v6() ? '[' + address + ']' : address) + ':' + std::to_string(endpoint.port()));
    }
    signals_.async_wait([this](ErrorCode, int) { stop(); });
    sweep();
  }

  void run() {
    std::vector<std::jthread> threads(site_.options.threads - 1);
    for (std::jthread& thread : threads) thread = std::jthread([this] { context_.run(); });
    context_.run();
    site_.writers.join();
  }

 private:
  struct Door {
    Port port;
    Tcp::acceptor acceptor;
    bool accepting = false;
  };

  void open(const Port& port) {
    const Tcp::endpoint endpoint(address_of(site_.options.host), port.number);
    try {
      doors_.push_back({.port = port, .acceptor = Tcp::acceptor(strand_, endpoint)});
    } catch (const boost::system::system_error& error) {
      throw Error("cannot listen on " + site_.options.host + ':' + std::to_string(port.number) + ": " +
                  error.code().message());
    }
  }

  // After a failure, such as running out of file descriptors, the next sweep tries again.
  void accept(Door& door) {
    door.accepting = true;
    door.acceptor.async_accept(asio::make_strand(context_), [this, &door](ErrorCode error, Socket socket) {
      door.accepting = false;
      if (error || site_.stopping) return;
      std::make_shared<Connection>(std::move(socket), *door.port.protocol, site_)->start();
      accept(door);
    });
  }

  // The timer is also what keeps the threads running, until the last connection has gone.
  void sweep() {
    for (Door& door : doors_) {
      if (!door.accepting && !site_.stopping) accept(door);
    }
    const std::scoped_lock lock(site_.mutex);
    if (site_.stopping && site_.connections.empty()) return;
    for (const auto& connection : site_.connections) connection->sweep();
    timer_.expires_after(kSweepInterval);
    timer_.async_wait([this](ErrorCode) { sweep(); });
  }

  void stop() {
    signals_.clear();  // so that a second signal ends the process at once
    site_.stopping = true;
    for (Door& door : doors_) door.acceptor.close();
    log_line("stopping after the requests under way");
  }

  asio::io_context context_;
  Site site_;
  Strand strand_ = asio::make_strand(context_);
  asio::signal_set signals_{strand_, SIGTERM, SIGINT};
  asio::steady_timer timer_{strand_};
  std::list<Door> doors_;
};

}  // namespace

bool is_loopback(const std::string& host) { return address_of(host).is_loopback(); }

void serve(const ListenOptions& options, std::span<const Port> ports, Monitor& monitor) {
  Listener(options, ports, monitor).run();
}

}  // namespace favor::server
