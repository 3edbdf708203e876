#include "store/sha256.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

namespace favor::server {
namespace {

constexpr std::size_t kRounds = 64;
using Words = std::array<std::uint32_t, kRounds>;

// The standard's constants: the first 32 bits of the fractions of the roots of the first primes.
Words fractions_of_roots(double degree) {
  Words words{};
  std::size_t count = 0;
  for (unsigned number = 2; count < words.size(); ++number) {
    unsigned divisor = 2;
    while (number % divisor != 0) ++divisor;
    if (divisor < number) continue;
    words[count++] = static_cast<std::uint32_t>(std::ldexp(std::fmod(std::pow(number, 1 / degree), 1), 32));
  }
  return words;
}

}  // namespace

Sha256::Sha256() { std::copy_n(fractions_of_roots(2).begin(), state_.size(), state_.begin()); }

void Sha256::add(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t used = length_ % block_.size();
    const std::size_t count = std::min(bytes.size(), block_.size() - used);
    std::memcpy(&block_[used], bytes.data(), count);
    bytes.remove_prefix(count);
    length_ += count;
    if (used + count == block_.size()) compress();
  }
}

std::string Sha256::finish() {
  const std::uint64_t bits = 8 * length_;
  std::string padding = "\x80";
  while ((length_ + padding.size() + sizeof(bits)) % block_.size() != 0) padding += '\0';
  for (int shift = 56; shift >= 0; shift -= 8) padding += static_cast<char>(bits >> shift);
  add(padding);
  std::string digest;
  for (const std::uint32_t word : state_) {
    for (int shift = 28; shift >= 0; shift -= 4) digest += "0123456789abcdef"[(word >> shift) % 16];
  }
  return digest;
}

// The letters are the standard's.
void Sha256::compress() {
  using std::rotr;
  static const Words constants = fractions_of_roots(3);
  Words w{};
  for (std::size_t i = 0; i < block_.size(); ++i) w[i / 4] = w[i / 4] << 8U | block_[i];
  for (std::size_t t = block_.size() / 4; t < kRounds; ++t) {
    w[t] = w[t - 16] + (rotr(w[t - 15], 7) ^ rotr(w[t - 15], 18) ^ (w[t - 15] >> 3U)) + w[t - 7] +
           (rotr(w[t - 2], 17) ^ rotr(w[t - 2], 19) ^ (w[t - 2] >> 10U));
  }
  std::array<std::uint32_t, 8> working = state_;
  for (std::size_t t = 0; t < kRounds; ++t) {
    const auto [a, b, c, d, e, f, g, h] = working;
    const std::uint32_t t1 = h + (rotr(e, 6) ^ rotr(e, 11) ^ rotr(e, 25)) + ((e & f) ^ (~e & g)) + constants[t] + w[t];
    const std::uint32_t t2 = (rotr(a, 2) ^ rotr(a, 13) ^ rotr(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    working = {t1 + t2, a, b, c, d + t1, e, f, g};
  }
  for (std::size_t i = 0; i < state_.size(); ++i) state_[i] += working[i];
}

}  // namespace favor::server
