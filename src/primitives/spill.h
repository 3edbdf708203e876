// Lets an array that is filled from front to back leave the process's memory as it goes. Its finished pages move into a
// file, where the system may evict them, and keep their addresses.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>

#include "primitives/array.h"

namespace favor {

// How many rows to fill between two spills. Each spill splits the array's mapping, of which a process may have 65,000.
inline constexpr std::size_t kRowsPerSpill = std::size_t{1} << 18U;

class Spill {
 public:
  // Takes whole huge pages.
  using Move = std::function<void(std::span<const std::byte>)>;

  // Without `move`, everything stays in memory.
  explicit Spill(Move move = {}) : move_(std::move(move)) {}

  // No element before `end` will change again. `begin` is the last call's `end` for this buffer, or 0.
  template <class T>
  void finished(const Buffer<T>& buffer, std::size_t begin, std::size_t end) const {
    const auto bytes = std::as_bytes(std::span(buffer.data(), buffer.size()));
    const std::size_t first_page = -reinterpret_cast<std::uintptr_t>(bytes.data()) % kHugePage;
    const auto page_before = [&](std::size_t element) {
      return first_page + (std::max(element * sizeof(T), first_page) - first_page) / kHugePage * kHugePage;
    };
    const std::size_t from = page_before(begin);
    if (move_ && from < page_before(end)) move_(bytes.subspan(from, page_before(end) - from));
  }

 private:
  Move move_;
};

}  // namespace favor
