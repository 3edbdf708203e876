// The rows of an inverted index that no longer count, because they are dead or their value has been replaced.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "postings/posting_list.h"
#include "primitives/bits.h"

namespace favor {

// Both classes are safe to use from any number of threads, and in the child of a `fork`.
class GoneRows {
 public:
  std::vector<RowId> rows;     // rising; only those that the index has
  std::vector<Word> replaced;  // a bitmap of those that live on with another value; empty if there are none
  std::uint64_t length = 0;    // of their texts together

  // How many of a list's postings are theirs.
  [[nodiscard]] std::size_t count_in(PostingList list, std::size_t row_limit) const;

 private:
  mutable std::unordered_map<const void*, std::size_t> counts_;  // of the long lists
};

// Those of the state that last asked.
class GoneRowsCache {
 public:
  // Equal for states in which the same rows are gone.
  using Stamp = std::pair<std::size_t, std::uint64_t>;
  std::shared_ptr<const GoneRows> get(Stamp stamp, const std::function<GoneRows()>& make) const;

 private:
  mutable Stamp stamp_;
  mutable std::shared_ptr<const GoneRows> rows_;
};

}  // namespace favor
