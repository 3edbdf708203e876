// The text indexes that have been asked of one run.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "columns/text_index.h"

namespace favor {

// Safe to use from any number of threads, and in the child of a `fork`. A path has one language and one set of rules at
// a time.
class TextCache {
 public:
  struct Entry {
    TextKey key;
    std::shared_ptr<const TextIndex> index;
    bool stored = false;  // it lies in a file
  };

  // Null if there is none.
  [[nodiscard]] std::shared_ptr<const TextIndex> find(const TextKey& key) const;
  // Returns the entry's index, or the one that another thread added first.
  std::shared_ptr<const TextIndex> add(Entry entry);
  [[nodiscard]] std::vector<Entry> entries() const;
  // By a fold: not the empty ones, which are mostly of mistyped paths.
  [[nodiscard]] std::vector<Entry> worth_keeping() const;

 private:
  std::vector<Entry> entries_;
};

}  // namespace favor
