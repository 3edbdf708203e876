#include "primitives/spill.h"

#include <algorithm>
#include <cstdint>

namespace favor {

void Spill::move_pages(std::span<const std::byte> bytes, std::size_t done) const {
  const std::size_t first_page = -reinterpret_cast<std::uintptr_t>(bytes.data()) % kHugePage;
  const auto page_before = [&](std::size_t place) {
    return first_page + (std::max(place, first_page) - first_page) / kHugePage * kHugePage;
  };
  const std::size_t begin = page_before(done);
  const std::size_t end = page_before(bytes.size());
  if (move_ && begin < end) move_(bytes.subspan(begin, end - begin));
}

}  // namespace favor
