#include "primitives/array.h"

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <new>

#include "primitives/huge_pages.h"

namespace favor {
namespace {

// From here on memory comes straight from the system: it arrives zeroed, and goes back the moment it is freed.
constexpr std::size_t kMapFrom = kHugePage;

}  // namespace

std::shared_ptr<void> allocate(std::size_t bytes) {
  const std::size_t padded = (bytes + 2 * kCacheLine - 1) / kCacheLine * kCacheLine;
  if (padded < bytes) throw std::bad_alloc();
  if (padded < kMapFrom) {
    void* memory = std::aligned_alloc(kCacheLine, padded);
    if (memory == nullptr) throw std::bad_alloc();
    return {std::memset(memory, 0, padded), [](void* held) { std::free(held); }};
  }
  void* memory = mmap(nullptr, padded, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  prefer_huge_pages({static_cast<const std::byte*>(memory), padded});
  return {memory, [padded](void* held) { munmap(held, padded); }};
}

}  // namespace favor
