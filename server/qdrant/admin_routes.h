// Qdrant's routes for aliases and snapshots.
#pragma once

#include <span>
#include <string_view>

#include "http/message.h"
#include "qdrant/call.h"

namespace favor::server::qdrant {

// As a `Route`. The operation may also stream the request's body, or set a download in place of the `result`. It is
// never run twice.
struct AdminRoute {
  std::string_view method;
  std::string_view pattern;
  std::string_view name;
  void (*operation)(const Call&, const Request&, Response&);
  Handling handling;
};

std::span<const AdminRoute> admin_routes();

}  // namespace favor::server::qdrant
