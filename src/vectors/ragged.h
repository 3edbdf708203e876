// Sparse vectors and multi-vectors differ in size from row to row. Each is stored as its number of elements, in four
// bytes, and then the elements: entries with rising indices, or vectors.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace favor {

struct SparseEntry {
  std::uint32_t index;
  float weight;
};

inline constexpr std::size_t kRaggedHeader = sizeof(std::uint32_t);

inline std::size_t element_count(const void* ragged) {
  std::uint32_t count = 0;
  std::memcpy(&count, ragged, sizeof(count));
  return count;
}
inline const std::byte* elements_of(const void* ragged) {
  return static_cast<const std::byte*>(ragged) + kRaggedHeader;
}
inline std::span<const SparseEntry> entries_of(const void* sparse) {
  return {reinterpret_cast<const SparseEntry*>(elements_of(sparse)), element_count(sparse)};
}

}  // namespace favor
