// SHA-256 (FIPS 180-4), which Qdrant's clients expect as a snapshot's checksum. Boost has one only from 1.88, and the
// server needs no library but Boost's headers.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace favor::server {

class Sha256 {
 public:
  Sha256();
  void add(std::string_view bytes);
  // In lower-case hexadecimal. Nothing may be added afterwards.
  std::string finish();

 private:
  void compress();

  std::array<std::uint32_t, 8> state_{};
  std::array<unsigned char, 64> block_{};
  std::uint64_t length_ = 0;
};

}  // namespace favor::server
