// The checksum of every stored byte: XXH64, which runs at memory speed without special instructions.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace favor {

// How the bytes are cut into pieces does not change the value.
class Checksum {
 public:
  explicit Checksum(std::uint64_t seed = 0);

  void add(std::span<const std::byte> bytes);
  [[nodiscard]] std::uint64_t value() const;

 private:
  static constexpr std::size_t kStripe = 32;

  void add_stripes(std::span<const std::byte> bytes);

  std::uint64_t seed_;
  std::array<std::uint64_t, 4> lanes_;
  std::array<std::byte, kStripe> rest_{};  // the bytes after the last whole stripe
  std::size_t size_ = 0;
};

std::uint64_t checksum_of(std::span<const std::byte> bytes, std::uint64_t seed = 0);

}  // namespace favor
