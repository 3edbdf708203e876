// Timestamps as JSON carries them: ISO 8601 text. The library reads it, in favor/iso_time.h.
#pragma once

#include <string>

#include "favor/detail/iso_time.h"

namespace favor::server {

// Such as 2026-01-31T08:00:00Z, with six more digits if there is a fraction of a second.
std::string format_datetime(Timestamp timestamp);

}  // namespace favor::server
