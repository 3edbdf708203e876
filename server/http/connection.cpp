#include "http/connection.h"

#include <array>
#include <future>
#include <limits>
#include <utility>

#include <boost/asio/dispatch.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>

#include "favor/detail/interruption.h"
#include "http/watch.h"
#include "request_limits.h"

namespace favor::server {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using Clock = std::chrono::steady_clock;
using ErrorCode = boost::system::error_code;

// After a refusal, what the client still sends is read and dropped for this long. Closing on unread bytes would reset
// the connection, and the client might never see why.
constexpr auto kLinger = std::chrono::seconds(2);
// Before the request that follows a 503. Clients that try again at once would otherwise fill the sockets' queue, and
// take the processor from the requests that were let in.
constexpr auto kPauseAfterOverload = std::chrono::milliseconds(50);
// The most that Beast reads at once.
constexpr std::size_t kReadBytes = 64 << 10;

// Sent with every answer: the page may load and call nothing but this server, and no answer is guessed to be a page.
constexpr std::string_view kFixedHeaders =
    "\r\nX-Content-Type-Options: nosniff"
    "\r\nContent-Security-Policy: default-src 'self'; form-action 'none'; frame-ancestors 'none'\r\n\r\n";

// Beast's string body reserves all that Content-Length announces, which for an upload may be more than the memory.
struct GrowingBody {
  // NOLINTBEGIN(readability-identifier-naming): Beast looks for these names
  using value_type = std::string;
  class reader {
    // NOLINTEND(readability-identifier-naming)
   public:
    template <class Header>
    reader(Header& /*header*/, std::string& text) : text_(text) {}
    static void init(const boost::optional<std::uint64_t>& /*length*/, ErrorCode& error) { error = {}; }
    static void finish(ErrorCode& error) { error = {}; }
    std::size_t put(asio::const_buffer bytes, ErrorCode& error) {
      error = {};
      text_.append(static_cast<const char*>(bytes.data()), bytes.size());
      return bytes.size();
    }

   private:
    std::string& text_;
  };
};

Refusal overloaded(const std::string& cause) {
  return Refusal("the server is overloaded: " + cause + "; try again later", Status::kUnavailable);
}

}  // namespace

// Every step runs on the socket's strand, but for the making of an answer, during which no other step is due.
class Connection final : public Read, public std::enable_shared_from_this<Connection> {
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
    ErrorCode ignored;
    socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
    asio::dispatch(socket_.get_executor(), [self = shared_from_this()] { self->await_request(); });
  }

  void sweep() {
    if (!site_.stopping && Clock::now() < deadline_.load()) return;
    asio::post(socket_.get_executor(), [self = shared_from_this()] {
      ErrorCode ignored;
      const bool idle = self->between_requests_ && self->socket_.available(ignored) == 0;
      if (Clock::now() >= self->deadline_.load() || (self->site_.stopping && idle)) self->socket_.cancel(ignored);
    });
  }

  bool is_wanted() override { return !watch_.reason_to_stop(); }

  void run() override {
    if (const std::optional<Refusal> reason = watch_.reason_to_stop()) return deliver(protocol_.refuse(*reason));
    const detail::FilterInterruption interruption(request_.progress);
    deliver(protocol_.answer(request_));
  }

 private:
  // A completion handler that keeps the connection alive and goes on with `step`.
  auto then(void (Connection::*step)(ErrorCode, std::size_t)) {
    return [self = shared_from_this(), step](ErrorCode error, std::size_t bytes) { (*self.*step)(error, bytes); };
  }

  void allow(Clock::duration time) { deadline_ = Clock::now() + time; }

  // A connection past the limit has a moment for one request, so that a busy server does not look like a dead one.
  void allow_headers() { allow(admitted_ ? site_.options.idle_timeout : kLinger); }

  // Counts a body or an answer in place of the last. False if it is large, and other connections have filled the
  // buffer.
  bool hold(std::size_t bytes) {
    if (bytes <= kReadBytes) bytes = 0;
    if (bytes == held_bytes_) return true;
    const std::size_t others = site_.held_bytes.fetch_add(bytes - held_bytes_) - held_bytes_;
    held_bytes_ = bytes;
    return bytes == 0 || others < site_.options.max_buffer_bytes;
  }

  void await_request() {
    request_ = {};
    watch_ = {};
    std::exchange(response_, {});  // assigning alone would keep the memory of a large answer
    hold(0);
    parser_.emplace();
    parser_->header_limit(kMaxHeaderBytes);
    parser_->body_limit(std::numeric_limits<std::uint64_t>::max());  // until the route is known
    if (buffer_.size() > 0) return read_headers({}, 0);
    between_requests_ = true;
    allow_headers();
    socket_.async_read_some(buffer_.prepare(kReadBytes), then(&Connection::read_headers));
  }

  // Beast would go through the queue of all connections' steps even for bytes that are here.
  ErrorCode parse_arrived() {
    ErrorCode error;
    if (buffer_.size() > 0 && !parser_->is_done()) buffer_.consume(parser_->put(buffer_.data(), error));
    return error == http::error::need_more ? ErrorCode() : error;
  }

  void read_headers(ErrorCode error, std::size_t bytes) {
    between_requests_ = false;
    if (error) return close();
    buffer_.commit(bytes);
    started_ = Clock::now();
    allow_headers();
    if (error = parse_arrived(); error || parser_->is_header_done()) return screen(error, 0);
    http::async_read_header(socket_, buffer_, *parser_, then(&Connection::screen));
  }

  // Decides from the headers alone, so that no memory goes to the body of a client who is not let in.
  void screen(ErrorCode error, std::size_t /*bytes*/) {
    if (!parser_->get().target().empty()) view_headers();
    handling_ = error ? Handling() : protocol_.handling(request_);
    if (!admitted_ && handling_.place != Handling::Place::kPublic) {
      return refuse(
          overloaded("it is at its limit of " + std::to_string(site_.options.max_connections) + " connections"));
    }
    if (error) return give_up(error);
    const std::uint64_t announced = handling_.uploads ? 0 : parser_->content_length().value_or(0);
    if (announced > site_.options.max_body_bytes) return give_up(http::error::body_limit);
    if (handling_.place != Handling::Place::kPublic) {
      if (const auto refusal = site_.options.access.check(request_, handling_.writes)) return refuse(*refusal);
    } else if (!parser_->is_done()) {
      return refuse(Refusal("this route takes no body"));
    }
    if (!handling_.uploads) parser_->body_limit(site_.options.max_body_bytes);
    parser_->get().body().reserve(announced);
    parser_->eager(true);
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
                .authorization = message[http::field::authorization],
                .content_type = message[http::field::content_type]};
  }

  void read_body(ErrorCode error, std::size_t /*bytes*/) {
    allow(site_.options.idle_timeout);
    continue_body(error || handling_.uploads ? error : parse_arrived(), 0);
  }

  void continue_body(ErrorCode error, std::size_t /*bytes*/) {
    if (error) return give_up(error);
    if (!hold(parser_->get().body().size())) return refuse(buffer_full());
    if (parser_->is_done() || handling_.uploads) return dispatch();
    http::async_read_some(socket_, buffer_, *parser_, then(&Connection::continue_body));
  }

  void dispatch() {
    deadline_ = Clock::time_point::max();
    request_.body = parser_->get().body();
    if (handling_.place == Handling::Place::kPublic) return respond(protocol_.answer(request_));
    try {
      const auto timeout = timeout_of(request_);
      if (handling_.place == Handling::Place::kLane) return join_lane();
      watch_ = Watch(socket_.native_handle(), timeout ? timeout : site_.options.read_timeout);
      request_.progress = [this](std::string_view, std::size_t, std::size_t) {
        if (const std::optional<Refusal> reason = watch_.reason_to_stop()) throw Refusal(*reason);
      };
      if (!site_.reads.offer(shared_from_this())) throw queue_full();
    } catch (const std::exception&) {
      respond(protocol_.refuse(current_refusal()));
    }
  }

  void join_lane() {
    if (handling_.uploads) request_.upload = [this] { return next_uploaded(); };
    const auto answer = [self = shared_from_this()] { self->deliver(self->protocol_.answer(self->request_)); };
    const Lanes::Size size = handling_.commits && request_.body.size() <= kReadBytes ? Lanes::kSmall : Lanes::kLarge;
    if (!site_.lanes.offer(protocol_.lane(request_), answer, size)) throw queue_full();
  }

  [[nodiscard]] Refusal queue_full() const {
    return overloaded("its queue of " + std::to_string(site_.options.max_queue) + " requests is full");
  }

  [[nodiscard]] Refusal buffer_full() const {
    return overloaded("other bodies and answers fill its buffer of " + std::to_string(site_.options.max_buffer_bytes) +
                      " bytes");
  }

  // On a lane's thread, which waits while the strand reads.
  std::string_view next_uploaded() {
    std::string& piece = parser_->get().body();
    for (piece.clear(); piece.empty() && !parser_->is_done();) {
      const auto outcome = std::make_shared<std::promise<ErrorCode>>();
      std::future<ErrorCode> arrival = outcome->get_future();
      asio::post(socket_.get_executor(), [this, outcome] {
        allow(site_.options.idle_timeout);
        buffer_.reserve(kReadBytes);
        http::async_read_some(socket_, buffer_, *parser_, [this, outcome](ErrorCode error, std::size_t /*bytes*/) {
          deadline_ = Clock::time_point::max();
          outcome->set_value(error);
        });
      });
      if (const ErrorCode error = arrival.get()) {
        throw refusal_for(error).value_or(Refusal("the client left during the upload", Status::kClientLeft));
      }
    }
    return piece;
  }

  // Why a request could not be read, unless its client is no longer there to be told.
  [[nodiscard]] std::optional<Refusal> refusal_for(ErrorCode error) const {
    const ListenOptions& options = site_.options;
    if (error == asio::error::operation_aborted) {
      return Refusal("the request did not arrive within " + std::to_string(options.idle_timeout.count()) + " ms",
                     Status::kTimeout);
    }
    if (error == http::error::body_limit) {
      return Refusal("the body is larger than the limit of " + std::to_string(options.max_body_bytes) + " bytes",
                     Status::kBodyTooLarge);
    }
    if (error == http::error::header_limit || error == http::error::buffer_overflow) {
      return Refusal("the headers are larger than the limit of " + std::to_string(kMaxHeaderBytes) + " bytes",
                     Status::kHeadersTooLarge);
    }
    if (error.category() != make_error_code(http::error::bad_method).category()) return std::nullopt;
    return Refusal("malformed HTTP: " + error.message());
  }

  void give_up(ErrorCode error) {
    const std::optional<Refusal> refusal = refusal_for(error);
    refusal ? refuse(*refusal) : close();
  }

  // From any thread.
  void deliver(Response response) {
    asio::post(socket_.get_executor(), [self = shared_from_this(), response = std::move(response)]() mutable {
      self->respond(std::move(response));
    });
  }

  void respond(Response response) { respond(std::move(response), parser_->keep_alive() && parser_->is_done()); }

  void refuse(const Refusal& refusal) { respond(protocol_.refuse(refusal), /*keep_alive=*/false); }

  void respond(Response response, bool keep_alive) {
    std::exchange(parser_->get().body(), {});
    response_ = std::move(response);
    // A write has been carried out, so its client must be told.
    if (!hold(response_.body.size()) && handling_.place == Handling::Place::kReads) {
      response_.route = std::exchange(response_, protocol_.refuse(buffer_full())).route;
      hold(0);
    }
    site_.monitor.record(request_, response_, std::chrono::duration<double>(Clock::now() - started_).count());
    keep_alive_ = keep_alive && admitted_ && !site_.stopping;
    const auto status = static_cast<unsigned>(response_.status);
    head_.assign(watch_.unsent_opening()).append(std::to_string(status)).append(" ");
    head_.append(std::string_view(http::obsolete_reason(http::int_to_status(status))));
    head_.append("\r\nContent-Type: ").append(response_.content_type);
    head_.append("\r\nContent-Length: ").append(std::to_string(response_.body.size() + response_.download_bytes));
    if (response_.status == Status::kUnavailable) head_.append("\r\nRetry-After: 1");
    head_.append(keep_alive_ ? "\r\nConnection: keep-alive" : "\r\nConnection: close").append(kFixedHeaders);
    if (parser_->get().method() == http::verb::head) response_ = {};
    send(&Connection::carry_on);
  }

  void send(void (Connection::*next)(ErrorCode, std::size_t)) {
    allow(site_.options.idle_timeout);
    asio::async_write(socket_, std::array{asio::buffer(head_), asio::buffer(response_.body)}, then(next));
  }

  void carry_on(ErrorCode error, std::size_t /*bytes*/) {
    if (error) return close();
    if (response_.download_bytes > 0) return continue_download();
    if (!keep_alive_) return hang_up();
    response_.status == Status::kUnavailable ? pause() : await_request();
  }

  void pause() {
    const auto timer = std::make_shared<asio::steady_timer>(socket_.get_executor(), kPauseAfterOverload);
    timer->async_wait([self = shared_from_this(), timer](ErrorCode) { self->await_request(); });
  }

  // The disk is read off the strand. After a failure, only the short body can tell the client.
  void continue_download() {
    deadline_ = Clock::time_point::max();
    head_.clear();
    const auto read_piece = [self = shared_from_this()] {
      Response& response = self->response_;
      try {
        response.body = response.download().substr(0, response.download_bytes);
      } catch (const std::exception& error) {
        log_line(std::string("a download failed: ") + error.what());
        response.body.clear();
      }
      response.download_bytes -= response.body.size();
      asio::post(self->socket_.get_executor(),
                 [self] { self->response_.body.empty() ? self->close() : self->send(&Connection::carry_on); });
    };
    if (!site_.lanes.offer("download/" + std::to_string(socket_.native_handle()), read_piece)) close();
  }

  void hang_up() {
    ErrorCode error;
    socket_.shutdown(Socket::shutdown_send, error);
    allow(kLinger);
    buffer_.clear();
    drain(error, 0);
  }

  void drain(ErrorCode error, std::size_t /*bytes*/) {
    if (error || Clock::now() >= deadline_.load()) return close();
    socket_.async_read_some(buffer_.prepare(kReadBytes), then(&Connection::drain));
  }

  void close() {
    hold(0);
    const std::scoped_lock lock(site_.mutex);
    site_.monitor.set_connections(site_.admitted -= admitted_);
    site_.connections.erase(shared_from_this());
  }

  Socket socket_;
  Protocol& protocol_;
  Site& site_;
  bool admitted_ = false;
  bool between_requests_ = false;
  bool keep_alive_ = false;
  std::size_t held_bytes_ = 0;
  std::atomic<Clock::time_point> deadline_ = Clock::time_point::max();
  Clock::time_point started_;
  boost::beast::flat_buffer buffer_{kReadBytes + kMaxHeaderBytes};
  std::optional<http::request_parser<GrowingBody>> parser_;
  Request request_;
  Handling handling_;
  Watch watch_;
  std::string head_;
  Response response_;
};

void start_connection(Socket socket, Protocol& protocol, Site& site) {
  std::make_shared<Connection>(std::move(socket), protocol, site)->start();
}

void sweep_connection(Connection& connection) { connection.sweep(); }

}  // namespace favor::server
