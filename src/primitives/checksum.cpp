#include "primitives/checksum.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace favor {
namespace {

constexpr std::uint64_t kPrime1 = 0x9e3779b185ebca87ULL;
constexpr std::uint64_t kPrime2 = 0xc2b2ae3d27d4eb4fULL;
constexpr std::uint64_t kPrime3 = 0x165667b19e3779f9ULL;
constexpr std::uint64_t kPrime4 = 0x85ebca77c2b2ae63ULL;
constexpr std::uint64_t kPrime5 = 0x27d4eb2f165667c5ULL;

template <class T>
std::uint64_t load(const std::byte* at) {
  T value = 0;
  std::memcpy(&value, at, sizeof(T));
  return value;
}

std::uint64_t stir(std::uint64_t lane, std::uint64_t input) { return std::rotl(lane + input * kPrime2, 31) * kPrime1; }

}  // namespace

Checksum::Checksum(std::uint64_t seed)
    : seed_(seed), lanes_{seed + kPrime1 + kPrime2, seed + kPrime2, seed, seed - kPrime1} {}

void Checksum::add(std::span<const std::byte> bytes) {
  const std::size_t held = size_ % kStripe;
  size_ += bytes.size();
  if (held > 0) {
    const std::size_t taken = std::min(kStripe - held, bytes.size());
    std::copy_n(bytes.begin(), taken, rest_.begin() + held);
    if (held + taken < kStripe) return;
    add_stripes(rest_);
    bytes = bytes.subspan(taken);
  }
  const std::size_t whole = bytes.size() / kStripe * kStripe;
  add_stripes(bytes.first(whole));
  std::copy(bytes.begin() + whole, bytes.end(), rest_.begin());
}

void Checksum::add_stripes(std::span<const std::byte> bytes) {
  auto [a, b, c, d] = lanes_;
  for (std::size_t at = 0; at < bytes.size(); at += kStripe) {
    a = stir(a, load<std::uint64_t>(&bytes[at]));
    b = stir(b, load<std::uint64_t>(&bytes[at + 8]));
    c = stir(c, load<std::uint64_t>(&bytes[at + 16]));
    d = stir(d, load<std::uint64_t>(&bytes[at + 24]));
  }
  lanes_ = {a, b, c, d};
}

std::uint64_t Checksum::value() const {
  std::uint64_t sum = seed_ + kPrime5;
  if (size_ >= kStripe) {
    sum = std::rotl(lanes_[0], 1) + std::rotl(lanes_[1], 7) + std::rotl(lanes_[2], 12) + std::rotl(lanes_[3], 18);
    for (const std::uint64_t lane : lanes_) sum = (sum ^ stir(0, lane)) * kPrime1 + kPrime4;
  }
  sum += size_;

  const std::size_t held = size_ % kStripe;
  std::size_t at = 0;
  for (; at + 8 <= held; at += 8)
    sum = std::rotl(sum ^ stir(0, load<std::uint64_t>(&rest_[at])), 27) * kPrime1 + kPrime4;
  for (; at + 4 <= held; at += 4)
    sum = std::rotl(sum ^ load<std::uint32_t>(&rest_[at]) * kPrime1, 23) * kPrime2 + kPrime3;
  for (; at < held; ++at) sum = std::rotl(sum ^ load<std::uint8_t>(&rest_[at]) * kPrime5, 11) * kPrime1;

  sum = (sum ^ (sum >> 33U)) * kPrime2;
  sum = (sum ^ (sum >> 29U)) * kPrime3;
  return sum ^ (sum >> 32U);
}

std::uint64_t checksum_of(std::span<const std::byte> bytes, std::uint64_t seed) {
  Checksum checksum(seed);
  checksum.add(bytes);
  return checksum.value();
}

}  // namespace favor
