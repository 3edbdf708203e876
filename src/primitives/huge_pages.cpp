#include "primitives/huge_pages.h"

#include <sys/mman.h>

#include <cstdint>

namespace favor {

void prefer_huge_pages([[maybe_unused]] std::span<const std::byte> bytes) {
#ifdef MADV_HUGEPAGE
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(bytes.data()) % kHugePage;
  if (bytes.size() < skipped + kHugePage) return;
  madvise(const_cast<std::byte*>(bytes.data() + skipped), (bytes.size() - skipped) / kHugePage * kHugePage,
          MADV_HUGEPAGE);
#endif
}

}  // namespace favor
