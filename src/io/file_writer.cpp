#include "io/file_writer.h"

#include <algorithm>

#include "primitives/array.h"

namespace favor {
namespace {

// A huge page. Pieces end on multiples of it, so that no page is written twice, and a file system with large folios
// caches each as one page, which searches then map whole.
constexpr std::size_t kPiece = kHugePage;

}  // namespace

void FileWriter::write(Bytes bytes) {
  while (!bytes.empty()) {
    const std::size_t room = kPiece - offset_ % kPiece - buffer_.size();
    const Bytes taken = bytes.first(std::min(room, bytes.size()));
    buffer_.insert(buffer_.end(), taken.begin(), taken.end());
    bytes = bytes.subspan(taken.size());
    if (taken.size() == room) flush();
  }
}

void FileWriter::flush() {
  if (buffer_.empty()) return;
  file_.write(offset_, buffer_);
  checksum_.add(buffer_);
  offset_ += buffer_.size();
  buffer_.clear();
}

}  // namespace favor
