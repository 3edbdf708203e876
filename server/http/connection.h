// One client's requests, one after another.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <set>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/strand.hpp>

#include "http/listener.h"
#include "http/queues.h"

namespace favor::server {

using Strand = boost::asio::strand<boost::asio::io_context::executor_type>;
using Socket = boost::asio::ip::tcp::socket::rebind_executor<Strand>::other;

class Connection;

// What all connections share. It outlives them.
struct Site {
  const ListenOptions& options;
  Monitor& monitor;
  ReadQueue reads{options.threads + options.max_queue, monitor};
  Lanes lanes{options.max_queue};
  std::atomic<bool> stopping = false;
  std::atomic<std::size_t> held_bytes = 0;  // of large bodies and answers
  std::mutex mutex = {};
  std::set<std::shared_ptr<Connection>> connections = {};
  std::size_t admitted = 0;  // those of `connections` that are within the limit
};

// Serves the socket until it closes. The connection is among the site's until then.
void start_connection(Socket socket, Protocol& protocol, Site& site);

// Interrupts a wait that has passed its deadline, or that is for a new request while the server stops. Any thread.
void sweep_connection(Connection& connection);

}  // namespace favor::server
