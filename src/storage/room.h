// What a user is told when the disk is full.
#pragma once

#include <cstdint>
#include <string_view>

#include "favor/error.h"

namespace favor {

// If `error` is for want of room or quota, throws it anew, saying that `what` needs about `bytes`. Else returns.
void report_if_full(const StorageError& error, std::string_view what, std::uint64_t bytes);

}  // namespace favor
