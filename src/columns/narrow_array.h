// Unsigned integers, stored in as few bytes as the largest needs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/spill.h"

namespace favor {

class NarrowArray {
 public:
  NarrowArray() = default;

  // `size` zeros, which `fill` may overwrite with values up to `largest`. It gets a pointer to the narrow elements.
  template <class Fill>
  static NarrowArray make(std::size_t size, std::uint64_t largest, Fill fill) {
    if (size == 0) return {};
    if (largest <= UINT8_MAX) return make_of<std::uint8_t>(size, fill);
    if (largest <= UINT16_MAX) return make_of<std::uint16_t>(size, fill);
    if (largest <= UINT32_MAX) return make_of<std::uint32_t>(size, fill);
    return make_of<std::uint64_t>(size, fill);
  }

  static NarrowArray copy_of(std::span<const std::uint32_t> values, std::uint64_t largest) {
    return make(values.size(), largest, [&]<class T>(T* narrow) {
      for (const std::uint32_t value : values) *narrow++ = static_cast<T>(value);
    });
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t bytes() const { return bytes_.size(); }
  [[nodiscard]] const void* address(std::size_t index) const { return bytes_.data() + index * width_; }
  // `T` is `width()` bytes wide.
  template <class T>
  [[nodiscard]] const T* data() const {
    return reinterpret_cast<const T*>(bytes_.data());
  }

  std::uint64_t operator[](std::size_t index) const {
    if (width_ == 1) return data<std::uint8_t>()[index];
    if (width_ == 2) return data<std::uint16_t>()[index];
    return width_ == 4 ? data<std::uint32_t>()[index] : data<std::uint64_t>()[index];
  }

  // The part of [0, limit) between this element and the next, as offsets are stored. Empty if they are damaged.
  [[nodiscard]] std::pair<std::size_t, std::size_t> slice(std::size_t index, std::size_t limit) const {
    if (index + 1 >= size_) return {};
    const std::size_t begin = (*this)[index];
    const std::size_t end = (*this)[index + 1];
    if (begin > end || end > limit) return {};
    return {begin, end};
  }

  void spill(const Spill& to) const { to.finished(bytes_); }

  void encode(Encoder& encoder) const {
    encoder.put(static_cast<std::uint8_t>(width_));
    encoder.put_array(bytes_);
  }

  static NarrowArray decode(Decoder& decoder) {
    const std::size_t width = decoder.get<std::uint8_t>();
    decoder.require(width == 1 || width == 2 || width == 4 || width == 8, "an array has an impossible width");
    return {decoder.get_array<std::byte>(), width};
  }

 private:
  NarrowArray(Array<std::byte> bytes, std::size_t width)
      : bytes_(std::move(bytes)), size_(bytes_.size() / width), width_(width) {}

  template <class T, class Fill>
  static NarrowArray make_of(std::size_t size, Fill& fill) {
    Buffer<std::byte> bytes(size * sizeof(T));
    fill(reinterpret_cast<T*>(bytes.data()));
    return {std::move(bytes).seal(), sizeof(T)};
  }

  Array<std::byte> bytes_;
  std::size_t size_ = 0;
  std::size_t width_ = 1;
};

}  // namespace favor
