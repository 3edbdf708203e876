#include "storage/room.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <string>

#include "primitives/bits.h"

namespace favor {
namespace {

// File systems give out room in blocks, mostly of this size.
constexpr std::uint64_t kBlockBytes = 4096;

// Rounded up, in the largest unit that leaves two digits.
std::string amount_of(std::uint64_t bytes) {
  constexpr std::array kUnits = {" kB", " MB", " GB", " TB"};
  constexpr std::uint64_t kStep = 1000;
  std::uint64_t amount = divide_up(bytes, kStep);
  std::size_t unit = 0;
  for (; amount >= 10 * kStep && unit + 1 < kUnits.size(); ++unit) amount = divide_up(amount, kStep);
  return std::to_string(amount) + kUnits[unit];
}

}  // namespace

void report_if_full(const StorageError& error, std::string_view what, std::uint64_t bytes) {
  if (error.error_number() != ENOSPC && error.error_number() != EDQUOT) return;
  throw StorageError(std::string(error.what()) + "; " + std::string(what) + " needs about " +
                         amount_of(round_up(std::max(bytes, kBlockBytes), kBlockBytes)) + " of free space",
                     error.error_number());
}

}  // namespace favor
