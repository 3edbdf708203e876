// Writes those collections of tests/data/format-2 that are not there yet:
//   cmake --build build/dev --target stored_collection
// One that a release has shipped with is never written again: every later release must open it as it is.
#include <filesystem>

#include "engine/opening.h"
#include "engine/stored_history.h"
#include "engine/stored_large.h"

namespace fs = std::filesystem;

namespace favor::testing {
namespace {

// The collection of format 1 after two writes, which leave its base where it is. That file is not kept twice.
void write_migrated(const fs::path& path) {
  fs::copy(fs::path(FAVOR_TEST_DATA) / "format-1", path);
  {
    // Not closed, since that would make the rebuild.
    Collection collection = open_collection({.policy = {.background = false}}, path);
    collection.update(std::vector<std::string>{"row-3"}, {{"n", {77}}});
    collection.update(std::vector<std::string>{"row-599"}, {{"n", {78}}});
  }
  fs::remove(path / "00000002.base");
}

void write_large(const fs::path& path) {
  std::vector<std::int64_t> ids;
  std::vector<float> vectors;
  Attributes columns{{"kind", {}}, {"text", {}}, {"times", {}}, {"shares", {}}, {"meta", {}}};
  for (std::int64_t number = 0; number < kLargeRows; ++number) {
    const LargeRow row(number);
    ids.push_back(number);
    vectors.insert(vectors.end(), row.vector.begin(), row.vector.end());
    columns[0].values.emplace_back(row.kind);
    columns[1].values.emplace_back(row.text);
    columns[2].values.emplace_back(List(row.times.begin(), row.times.end()));
    columns[3].values.emplace_back(List(row.shares.begin(), row.shares.end()));
    const List parts{Document{{"size", row.kind}, {"odd", row.kind % 2 == 1}}, Document{{"size", 3}, {"odd", false}}};
    columns[4].values.emplace_back(Document{{"parts", parts}});
  }
  const Dense field{kLargeDim, Metric::kL2, VectorType::kUint8, false};
  Collection collection =
      create_collection({.policy = {.background = false}}, path, std::nullopt, {.threads = 1, .fields = {{"", field}}});
  collection.upsert(ids, vectors, columns);
  // A fold stores the paths and the words that filters have used.
  (void)collection.count(Filter::parse("text HAS WORDS 'w1' OR ANY meta.parts (size = 1 AND odd = true)"));
  collection.optimize();
  collection.close();
}

void write_missing() {
  const fs::path root = fs::path(FAVOR_TEST_DATA) / "format-2";
  for (const auto& history : {kIndexedHistory, kUnindexedHistory}) {
    if (!fs::exists(root / history.name)) history.write(root / history.name);
  }
  if (!fs::exists(root / "migrated")) write_migrated(root / "migrated");
  if (!fs::exists(root / "large")) write_large(root / "large");
}

}  // namespace
}  // namespace favor::testing

int main() { favor::testing::write_missing(); }
