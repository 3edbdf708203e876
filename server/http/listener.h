// The sockets. Only listener.cpp and connection.* include Beast and Asio, which are slow to compile.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "http/access.h"
#include "http/message.h"
#include "http/monitor.h"

namespace favor::server {

struct Port {
  std::string_view name;
  std::uint16_t number = 0;  // 0 takes a free one
  Protocol* protocol = nullptr;
};

struct ListenOptions {
  std::string host = "127.0.0.1";
  Access access = {};
  std::size_t threads = 1;                 // that serve reads
  std::size_t max_body_bytes = 32 << 20;   // as Qdrant's, which its clients size their batches for
  std::size_t max_buffer_bytes = 1 << 30;  // of all large bodies and answers together; one more may pass it
  std::size_t max_connections = 1024;
  // Reads that may wait for a thread, and requests that may wait in each lane. Below the limit on connections, so that
  // a full queue leaves room for the others.
  std::size_t max_queue = 512;
  std::optional<std::chrono::duration<double>> read_timeout = {};  // of a read that names none
  // How long a client may take over each of: starting a request, its headers, its body, and reading the answer.
  std::chrono::milliseconds idle_timeout = std::chrono::seconds(60);
};

// Throws InvalidInput if `host` is neither an IP address nor "localhost".
bool is_loopback(const std::string& host);

// Logs each port's address and serves. Returns after SIGTERM or SIGINT, once the requests under way are answered.
void serve(const ListenOptions& options, std::span<const Port> ports, Monitor& monitor);

}  // namespace favor::server
