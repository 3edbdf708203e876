// Writes those collections of tests/data/format-2 that are not there yet:
//   cmake --build build/dev --target stored_collection
// One that a release has shipped with is never written again: every later release must open it as it is.
#include <filesystem>

#include "engine/opening.h"
#include "engine/stored_history.h"

namespace fs = std::filesystem;

namespace {

// The collection of format 1 after two writes, which leave its base where it is. That file is not kept twice.
void write_migrated(const fs::path& path) {
  fs::copy(fs::path(FAVOR_TEST_DATA) / "format-1", path);
  {
    // Not closed, since that would make the rebuild.
    favor::Collection collection = favor::open_collection({.policy = {.background = false}}, path);
    collection.update(std::vector<std::string>{"row-3"}, {{"n", {77}}});
    collection.update(std::vector<std::string>{"row-599"}, {{"n", {78}}});
  }
  fs::remove(path / "00000002.base");
}

}  // namespace

int main() {
  const fs::path root = fs::path(FAVOR_TEST_DATA) / "format-2";
  for (const auto& history : {favor::testing::kIndexedHistory, favor::testing::kUnindexedHistory}) {
    if (!fs::exists(root / history.name)) history.write(root / history.name);
  }
  if (!fs::exists(root / "migrated")) write_migrated(root / "migrated");
}
