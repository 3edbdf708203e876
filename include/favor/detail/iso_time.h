// Dates and times as text, for favor's own server. Nothing here is promised to stay.
#pragma once

#include <optional>
#include <string_view>

#include "favor/value.h"

namespace favor::detail {

// Reads 2026-01-31, optionally followed by T or a space, hours, minutes, seconds, a fraction, and Z or an offset. A
// time without a zone is UTC, and digits beyond microseconds are dropped. Unset for any other text.
std::optional<Timestamp> parse_iso_time(std::string_view text);

}  // namespace favor::detail
