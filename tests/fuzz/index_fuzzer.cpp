// The input is a list of edits to the manifest and the files of parts, in either format: no bytes in them may make a
// read crash or hang.
#include <algorithm>
#include <array>
#include <cstring>

#include "primitives/array.h"
#include "storage/names.h"
#include "support.h"

namespace {

namespace testing = favor::testing;

constexpr std::size_t kBaseRows = 520;  // enough for several cells

struct Edit {
  std::uint16_t line;  // counts and other scalars lie between arrays, so they are reached by line and byte
  std::uint8_t byte;
  std::uint8_t file;
  std::uint8_t shape;  // bits 0 to 2: the length less one; 3 to 5: how often it is repeated, as a power of 4
  std::array<std::byte, 8> bytes;
};

void apply_edit(const Edit& edit, testing::Contents& file) {
  const std::size_t length = (edit.shape & 7U) + 1;
  const std::size_t start = (edit.line * favor::kCacheLine + edit.byte) % file.size();
  const std::size_t end = std::min(file.size(), start + (length << (2 * ((edit.shape >> 3U) & 7U))));
  for (std::size_t at = start; at < end; ++at) file[at] = edit.bytes[(at - start) % length];
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const std::array sound{testing::files_with_every_part(kBaseRows), testing::stored_files("format-1")};
  testing::FileSet files = sound[size % 4 == 3 ? 1 : 0];
  std::vector<testing::Contents*> containers;
  for (auto& [name, contents] : files) {
    if (name != favor::kHeadName && !name.ends_with(".log")) containers.push_back(&contents);
  }
  for (std::size_t at = 0; at + sizeof(Edit) <= size; at += sizeof(Edit)) {
    Edit edit{};
    std::memcpy(&edit, data + at, sizeof(edit));
    apply_edit(edit, *containers[edit.file % containers.size()]);
  }
  for (testing::Contents* file : containers) testing::reseal_container(*file);
  testing::exercise(files);
  return 0;
}
