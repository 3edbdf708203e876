// How each module writes its part of a file and reads it back. Numbers are little-endian. An array is its length,
// padding up to a cache line, and its elements, so it can be used where it lies in a mapped file.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "primitives/array.h"

namespace favor {

static_assert(std::endian::native == std::endian::little);

// The format that this release writes.
inline constexpr std::uint64_t kFormatVersion = 2;

class Encoder {
 public:
  using Sink = std::function<void(std::span<const std::byte>)>;

  // `position` is where in its file the first byte will lie; padding is reckoned from the file's start.
  explicit Encoder(Sink sink, std::size_t position = 0) : sink_(std::move(sink)), position_(position) {}

  template <class T>
    requires std::is_arithmetic_v<T>
  void put(T value) {
    put_bytes(std::as_bytes(std::span(&value, 1)));
  }
  void put_flag(bool flag) { put<std::uint8_t>(flag ? 1 : 0); }
  void put_string(std::string_view text);
  template <class T>
  void put_array(const Array<T>& array) {
    begin_array(array.size());
    put_bytes(std::as_bytes(std::span(array.data(), array.size())));
  }

  // For an array that is not in one piece: this, then exactly its bytes through `put_bytes`.
  void begin_array(std::size_t size);
  void put_bytes(std::span<const std::byte> bytes);

  [[nodiscard]] std::size_t position() const { return position_; }

 private:
  Sink sink_;
  std::size_t position_;
};

// Trusts nothing: whatever does not fit throws Corrupt, naming the file.
class Decoder {
 public:
  // `bytes` starts on a cache line, a line after its end may be read, and `owner` keeps it alive. `format` is the
  // version in the file's header, for bytes whose layout depends on it.
  Decoder(std::string file_name, std::shared_ptr<const void> owner, std::span<const std::byte> bytes,
          std::size_t position = 0, std::uint64_t format = kFormatVersion)
      : file_name_(std::move(file_name)),
        owner_(std::move(owner)),
        bytes_(bytes),
        position_(position),
        format_(format) {}

  [[nodiscard]] std::uint64_t format() const { return format_; }

  template <class T>
    requires(std::is_arithmetic_v<T> && !std::is_same_v<T, bool>)
  T get() {
    T value{};
    std::memcpy(&value, take(1, sizeof(T)), sizeof(T));
    return value;
  }
  bool get_flag();
  std::string get_string();
  // Does not copy. The elements are as untrusted as the file.
  template <class T>
  Array<T> get_array() {
    const std::size_t size = begin_array();
    return Array<T>(owner_, reinterpret_cast<const T*>(take(size, sizeof(T))), size);
  }
  template <class T>
  Array<T> get_array(std::size_t expected_size) {
    Array<T> array = get_array<T>();
    require(array.size() == expected_size, "an array has the wrong length");
    return array;
  }

  // Throws Corrupt with `problem` unless `condition` holds.
  void require(bool condition, std::string_view problem) const;

  // Throws Corrupt unless all has been read but zeros up to a multiple of `alignment`.
  void finish(std::size_t alignment = 1);
  // For what a later release has added. Throws NewerFormat.
  [[noreturn]] void report_unknown(std::string_view what) const;

  [[nodiscard]] std::size_t position() const { return position_; }
  [[nodiscard]] std::size_t remaining() const { return position_ < bytes_.size() ? bytes_.size() - position_ : 0; }

 private:
  std::size_t begin_array();
  const std::byte* take(std::size_t count, std::size_t element_size);

  std::string file_name_;
  std::shared_ptr<const void> owner_;
  std::span<const std::byte> bytes_;
  std::size_t position_;
  std::uint64_t format_;
};

}  // namespace favor
