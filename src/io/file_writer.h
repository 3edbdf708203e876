// Turns many small writes into few large ones.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "io/file_system.h"
#include "primitives/checksum.h"

namespace favor {

// What is still buffered when this is destroyed is lost.
class FileWriter {
 public:
  FileWriter(File& file, std::uint64_t offset) : file_(file), offset_(offset) {}

  void write(Bytes bytes);
  void flush();

  // Where the flushed bytes end, and their checksum.
  [[nodiscard]] std::uint64_t offset() const { return offset_; }
  [[nodiscard]] std::uint64_t checksum() const { return checksum_.value(); }

 private:
  File& file_;
  std::uint64_t offset_;
  std::vector<std::byte> buffer_;
  Checksum checksum_;
};

}  // namespace favor
