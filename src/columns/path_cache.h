// The hidden columns that filters have asked of one run of documents.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "columns/path_columns.h"

namespace favor {

// Safe to use from any number of threads, and in the child of a `fork`. Every call takes the same documents.
class PathCache {
 public:
  struct Entry {
    Path path;
    std::shared_ptr<const PathColumns> columns;
    bool stored = false;  // it lies in a file, and takes no memory of its own
    std::uint64_t last_use = 0;
    std::size_t bytes = 0;
  };

  std::shared_ptr<const PathColumns> get(const Column& documents, const Path& path, const TableShape& shape);
  void add_stored(const Path& path, PathColumns columns);
  // Those that a fold keeps, the last used first.
  [[nodiscard]] std::vector<Entry> worth_storing(const Column& documents) const;
  // The hidden columns that are not stored, and what filters have built for any.
  [[nodiscard]] std::size_t built_bytes() const;

 private:
  // For these the caller holds the lock.
  std::shared_ptr<const PathColumns> find(const Path& path);
  void make_room(std::size_t byte_limit, std::vector<Entry>& evicted);

  std::map<Path, Entry> entries_;
  std::vector<const Entry*> built_;  // those that are not stored
  std::size_t built_bytes_ = 0;
  std::uint64_t uses_ = 0;
};

}  // namespace favor
