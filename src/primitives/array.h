// Flat arrays that are filled once and then shared: a `Buffer` while they are written, an `Array` afterwards.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>

namespace favor {

inline constexpr std::size_t kCacheLine = 64;
inline constexpr std::size_t kHugePage = std::size_t{2} << 20U;

// Zeroed memory that starts on a cache line, with one more readable line after its end.
std::shared_ptr<void> allocate(std::size_t bytes);

inline void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // or GCC takes a function that only prefetches for one without effect, and drops calls to it
}

inline void prefetch(const void* address, std::size_t bytes) {
  for (std::size_t at = 0; at < bytes; at += kCacheLine) prefetch(static_cast<const char*>(address) + at);
}

// Read-only elements on the heap or in a mapped file, which the array keeps alive. Copies share them. Unless it is
// empty, it starts on a cache line and a line after its end may be read, so kernels need no special last step.
template <class T>
class Array {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Array() = default;
  Array(std::shared_ptr<const void> owner, const T* data, std::size_t size)
      : owner_(std::move(owner)), data_(data), size_(size) {}
  static Array copy_of(std::span<const T> values);

  [[nodiscard]] const T* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t bytes() const { return size_ * sizeof(T); }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] const T* begin() const { return data_; }
  [[nodiscard]] const T* end() const { return data_ + size_; }
  const T& operator[](std::size_t index) const { return data_[index]; }
  [[nodiscard]] Array<std::byte> as_bytes() const {
    return {owner_, reinterpret_cast<const std::byte*>(data_), bytes()};
  }

 private:
  std::shared_ptr<const void> owner_;
  const T* data_ = nullptr;
  std::size_t size_ = 0;
};

// Zeroed, writable elements laid out as an `Array` needs them.
template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  explicit Buffer(std::size_t size = 0) : memory_(allocate(size * sizeof(T))), size_(size) {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  Buffer(Buffer&&) noexcept = default;
  Buffer& operator=(Buffer&&) noexcept = default;
  ~Buffer() = default;

  [[nodiscard]] T* data() const { return static_cast<T*>(memory_.get()); }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] T* begin() const { return data(); }
  [[nodiscard]] T* end() const { return data() + size_; }
  T& operator[](std::size_t index) const { return data()[index]; }

  Array<T> seal() && {
    const T* elements = data();
    return Array<T>(std::move(memory_), elements, std::exchange(size_, 0));
  }

 private:
  std::shared_ptr<void> memory_;
  std::size_t size_;
};

template <class T>
Array<T> Array<T>::copy_of(std::span<const T> values) {
  Buffer<T> buffer(values.size());
  std::copy(values.begin(), values.end(), buffer.begin());
  return std::move(buffer).seal();
}

}  // namespace favor
