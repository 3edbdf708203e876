// The command line.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "hakes/protocol.h"
#include "http/listener.h"

namespace favor::server {

struct Settings {
  std::string data;
  std::uint16_t port = 6333;  // Qdrant's, so that its clients find the server by default
  std::optional<std::uint16_t> hakes_port;
  hakes::Cluster hakes_cluster;
  bool quiet = false;
  ListenOptions listen;
};

std::string_view usage();

// Also reads FAVOR_API_KEY and FAVOR_READ_ONLY_API_KEY. Throws InvalidInput, whose message never holds a key.
Settings parse_settings(std::span<const std::string_view> arguments);

}  // namespace favor::server
