// JSON text to the library's values. Only parse.cpp includes Boost.JSON.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "favor/value.h"

namespace favor::server {

// Null becomes the missing value. Refuses malformed text, deep nesting, an object that has a key twice, a filter
// of more values than the library takes, and a list of more than `kMaxPoints` elements that is not a payload's or a
// match's.
Value parse_json(std::string_view text);

// An integer of parsed JSON from 0 to 2^64 - 1, the range of Qdrant's ids, or nothing.
std::optional<std::uint64_t> unsigned_of(const Value& parsed);

// Refuses parsed JSON that has an integer above 2^63 - 1, which the library cannot hold exactly.
void require_storable(const Value& parsed);

}  // namespace favor::server
