#include "http/listener.h"

#include <atomic>
#include <csignal>
#include <list>
#include <thread>
#include <utility>
#include <vector>

#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

#include "favor/error.h"
#include "http/connection.h"

namespace favor::server {
namespace {

namespace asio = boost::asio;
using ErrorCode = boost::system::error_code;
using Tcp = asio::ip::tcp;

// One sweep of all deadlines costs less than a timer set for every read and write.
constexpr auto kSweepInterval = std::chrono::milliseconds(100);
// How long the sockets and the signals go unattended while every reading thread is in a search.
constexpr auto kStandbyInterval = std::chrono::milliseconds(10);
// Waiting reads are run back to back for this long, and their answers then sent together. That keeps each kind of work
// in the processor's caches, and wakes a client once for several answers.
constexpr auto kRunOfReads = std::chrono::microseconds(500);
// Steps of socket work between two runs, so that a flood of other requests cannot keep a thread from its reads.
constexpr int kStepsBetweenReads = 64;
// One by one, each new connection would wait for a step of all the others, and the last of many for seconds.
constexpr int kAcceptedAtOnce = 1024;

asio::ip::address address_of(const std::string& host) {
  ErrorCode error;
  auto address = asio::ip::make_address(host == "localhost" ? "127.0.0.1" : host, error);
  if (error) throw InvalidInput("--host must be an IP address or localhost, not " + quote(host));
  return address;
}

// Accepts connections, keeps their deadlines and waits for the signal to stop, all on one strand.
//
// The reading threads also do the sockets' work, between reads: handing each request to another thread and back would
// add two switches to a search of some tens of microseconds. One more thread, which never searches, stands by for them.
class Listener {
 public:
  Listener(const ListenOptions& options, std::span<const Port> ports, Monitor& monitor)
      : context_(static_cast<int>(options.threads + 1)), site_{.options = options, .monitor = monitor} {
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
    std::vector<std::jthread> threads(site_.options.threads);
    for (std::jthread& thread : threads) thread = std::jthread([this] { serve_reads(); });
    stand_by();
  }

 private:
  void serve_reads() {
    while (!context_.stopped()) {
      if (run_some_reads()) {
        for (int step = 0; step < kStepsBetweenReads && context_.poll_one() > 0;) ++step;
      } else {
        ++idle_threads_;
        context_.run_one();
        --idle_threads_;
      }
    }
  }

  // False if none was waiting.
  bool run_some_reads() {
    const auto end = std::chrono::steady_clock::now() + kRunOfReads;
    bool any = false;
    while (const std::shared_ptr<Read> read = site_.reads.take()) {
      wake_for_waiting_reads();
      site_.reads.run(*read);
      any = true;
      if (std::chrono::steady_clock::now() >= end) break;
    }
    return any;
  }

  void stand_by() {
    while (!context_.stopped()) {
      std::this_thread::sleep_for(kStandbyInterval);
      context_.poll();
      wake_for_waiting_reads();
    }
  }

  void wake_for_waiting_reads() {
    if (idle_threads_ > 0 && site_.reads.has_waiting()) asio::post(context_, [] {});
  }

  struct Door {
    Port port;
    Tcp::acceptor acceptor;
    bool accepting = false;
  };

  void open(const Port& port) {
    const Tcp::endpoint endpoint(address_of(site_.options.host), port.number);
    try {
      doors_.push_back({.port = port, .acceptor = Tcp::acceptor(strand_, endpoint)});
      doors_.back().acceptor.non_blocking(true);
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
      for (int count = 1; !error; ++count) {
        start_connection(std::move(socket), *door.port.protocol, site_);
        if (count == kAcceptedAtOnce) break;
        socket = door.acceptor.accept(asio::make_strand(context_), error);
      }
      accept(door);
    });
  }

  // The timer is also what keeps the threads running, until the last connection has gone.
  void sweep() {
    for (Door& door : doors_) {
      if (!door.accepting && !site_.stopping) accept(door);
    }
    site_.reads.dismiss_unwanted();
    const std::scoped_lock lock(site_.mutex);
    if (site_.stopping && site_.connections.empty()) return;
    for (const auto& connection : site_.connections) sweep_connection(*connection);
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
  std::atomic<std::size_t> idle_threads_ = 0;
};

}  // namespace

bool is_loopback(const std::string& host) { return address_of(host).is_loopback(); }

void serve(const ListenOptions& options, std::span<const Port> ports, Monitor& monitor) {
  Listener(options, ports, monitor).run();
}

}  // namespace favor::server
