#include "columns/common_paths.h"

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "columns/packed_value.h"

namespace favor {
namespace {

// A path's columns take 200 to 800 ns a row to make.
constexpr std::size_t kFewestRows = 50000;
constexpr std::size_t kDocumentsRead = 512;
constexpr std::size_t kMostPaths = 32;
constexpr std::size_t kDeepest = 3;
// A common key is in one of this many documents.
constexpr std::size_t kDocumentsPerUse = 16;
// Longer strings are text, which is seldom compared, and costly to keep twice.
constexpr std::size_t kMeanStringBytes = 64;
constexpr std::size_t kMeanListBytes = 256;
// Documents that use their keys as data may have any number of them.
constexpr std::size_t kMostKeysRead = 256;

class Census {
 public:
  void add(std::string_view packed) {
    PackedItem document;
    keys_left_ = kMostKeysRead;
    if (PackedReader(packed).read(document) && document.tag == Tag::kDocument) add_members(document);
  }

  [[nodiscard]] std::vector<Path> commonest(std::size_t fewest_uses) const {
    std::vector<Path> paths;
    for (const auto& [path, use] : uses_) {
      if (use.count >= fewest_uses && use.bytes <= use.bytes_allowed) paths.push_back(path);
    }
    std::ranges::stable_sort(paths, std::greater(), [&](const Path& path) { return uses_.at(path).count; });
    paths.resize(std::min(paths.size(), kMostPaths));
    return paths;
  }

 private:
  struct Use {
    std::size_t count = 0;
    std::size_t bytes = 0;
    std::size_t bytes_allowed = 0;
  };

  void add_members(const PackedItem& document) {
    PackedReader reader(document.content);
    PackedItem item;
    for (std::string_view key; keys_left_ > 0 && reader.read(key, item);) {
      --keys_left_;
      path_.push_back({.key = std::string(key)});
      if (item.tag == Tag::kDocument) {
        if (path_.size() < kDeepest) add_members(item);
      } else if (item.tag != Tag::kNull) {
        Use& use = uses_[path_];
        ++use.count;
        use.bytes += item.tag == Tag::kString || item.tag == Tag::kList ? item.content.size() : 0;
        use.bytes_allowed += item.tag == Tag::kList ? kMeanListBytes : kMeanStringBytes;
      }
      path_.pop_back();
    }
  }

  std::map<Path, Use> uses_;
  Path path_;
  std::size_t keys_left_ = 0;
};

}  // namespace

std::vector<Path> common_paths(const Column& documents, const TableShape& shape) {
  if (documents.type != Type::kDocument || shape.rows < kFewestRows) return {};
  const std::span<const RowId> sample = shape.sample.first(std::min(shape.sample.size(), kDocumentsRead));
  Census census;
  for (const RowId row : sample) census.add(documents.strings[row]);
  return census.commonest(sample.size() / kDocumentsPerUse);
}

}  // namespace favor
