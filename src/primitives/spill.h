// Lets an array that is filled from front to back leave the process's memory as it goes. Its finished pages move into a
// file, where the system may evict them, and keep their addresses.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <utility>

#include "primitives/array.h"

namespace favor {

// How many rows to fill between two spills. Each spill splits the array's mapping, of which a process may have 65,000.
inline constexpr std::size_t kRowsPerSpill = std::size_t{1} << 18U;

class Spill {
 public:
  // Takes whole huge pages, from any thread.
  using Move = std::function<void(std::span<const std::byte>)>;

  // Without `move`, everything stays in memory.
  explicit Spill(Move move = {}) : move_(std::move(move)) {}

  // No element before `end` will change again. `begin` is the last call's `end` for this buffer, or 0.
  template <class T>
  void finished(const Buffer<T>& buffer, std::size_t begin, std::size_t end) const {
    move_pages(std::as_bytes(std::span(buffer.data(), end)), begin * sizeof(T));
  }
  // The array was sealed from a buffer, and no other thread has seen it yet.
  template <class T>
  void finished(const Array<T>& array) const {
    move_pages(std::as_bytes(std::span(array.data(), array.size())), 0);
  }

 private:
  // Those that lie wholly in `bytes`, and end after `done`.
  void move_pages(std::span<const std::byte> bytes, std::size_t done) const;

  Move move_;
};

}  // namespace favor
