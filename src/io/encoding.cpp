#include "io/encoding.h"

#include <array>

#include "favor/error.h"
#include "primitives/bits.h"

namespace favor {

void Encoder::put_string(std::string_view text) {
  put<std::uint64_t>(text.size());
  put_bytes(std::as_bytes(std::span(text)));
}

void Encoder::begin_array(std::size_t size) {
  static constexpr std::array<std::byte, kCacheLine> kZeros{};
  put<std::uint64_t>(size);
  put_bytes(std::span(kZeros).first(round_up(position_, kCacheLine) - position_));
}

void Encoder::put_bytes(std::span<const std::byte> bytes) {
  if (bytes.empty()) return;
  sink_(bytes);
  position_ += bytes.size();
}

std::string Decoder::get_string() {
  const auto size = get<std::uint64_t>();
  return {reinterpret_cast<const char*>(take(size, 1)), size};
}

bool Decoder::get_flag() {
  const auto flag = get<std::uint8_t>();
  require(flag <= 1, "a flag is neither 0 nor 1");
  return flag == 1;
}

void Decoder::finish(std::size_t alignment) {
  bool zeros = true;
  while (position_ % alignment != 0) zeros = get<std::uint8_t>() == 0 && zeros;
  require(zeros && remaining() == 0, "it has bytes after its end");
}

void Decoder::report_unknown(std::string_view what) const {
  throw NewerFormat(file_name_ + " holds " + std::string(what) + ", which this release of favor cannot read");
}

void Decoder::require(bool condition, std::string_view problem) const {
  if (!condition) throw Corrupt(file_name_ + " is damaged: " + std::string(problem));
}

std::size_t Decoder::begin_array() {
  const auto size = get<std::uint64_t>();
  take(round_up(position_, kCacheLine) - position_, 1);
  return size;
}

const std::byte* Decoder::take(std::size_t count, std::size_t element_size) {
  require(position_ <= bytes_.size() && count <= remaining() / element_size, "it ends too early");
  const std::byte* start = bytes_.data() + position_;
  position_ += count * element_size;
  return start;
}

}  // namespace favor
