// Who may use the server.
#pragma once

#include <optional>
#include <string>

#include "http/message.h"

namespace favor::server {

// With a key, whoever sends it. Without one, anyone but web pages of other origins: any site that the user visits can
// make their browser send requests to this machine.
struct Access {
  std::optional<std::string> key = {};
  std::optional<std::string> read_only_key = {};  // only beside `key`
  // Without a key, also require a Host that names this machine. A site can point its own name at 127.0.0.1, and its
  // pages then count as being of our origin.
  bool local_names_only = true;

  [[nodiscard]] std::optional<Refusal> check(const Request& request, bool writes) const;
};

}  // namespace favor::server
