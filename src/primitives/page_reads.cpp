#include "primitives/page_reads.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>

namespace favor {
namespace {

// Once the disk has been read, so many looks must find it quiet. A wrong "yes" costs a microsecond a row, and a wrong
// "no" a hundred.
constexpr std::size_t kQuietLooks = 8;
constexpr std::size_t kMostCallsPerLook = 64;

long blocks_read() {
  rusage usage{};
#ifdef RUSAGE_THREAD
  getrusage(RUSAGE_THREAD, &usage);
#endif
  return usage.ru_inblock;
}

}  // namespace

bool is_reading_from_disk() {
  thread_local long blocks = 0;
  thread_local std::size_t quiet = kQuietLooks;  // looks in a row that found no read
  thread_local std::size_t calls_to_skip = 0;
  if (calls_to_skip > 0) {
    --calls_to_skip;
    return false;
  }
  const long now = blocks_read();
  quiet = now != blocks ? 0 : std::min(quiet + 1, kQuietLooks + kMostCallsPerLook);
  blocks = now;
  if (quiet < kQuietLooks) return true;
  calls_to_skip = quiet - kQuietLooks;
  return false;
}

void request_pages(const void* address, std::size_t bytes) {
  static const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t before = reinterpret_cast<std::uintptr_t>(address) % page;
  madvise(const_cast<char*>(static_cast<const char*>(address) - before), before + bytes, MADV_WILLNEED);
}

}  // namespace favor
