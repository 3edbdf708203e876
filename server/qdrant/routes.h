// Which operation answers which of Qdrant's routes for collections and points.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "qdrant/call.h"

namespace favor::server::qdrant {

// A route that writes needs the full key, waits for its collection's turn, and has no deadline.
enum class Effect : std::uint8_t { kReads, kWrites };

struct Route {
  std::string_view method;
  std::string_view pattern;  // a * is one segment: the call's `collection`, then its `argument`
  std::string_view name;     // in the metrics
  void (*operation)(const Call&);
  Effect effect = Effect::kReads;
};

// The first that matches is taken.
std::span<const Route> data_routes();

// The parts of Qdrant's interface that favor lacks, by a segment of their paths. Looked at if no route matches.
std::span<const std::string_view> unsupported_parts();

}  // namespace favor::server::qdrant
