// For a filter that keeps coming back: a copy of the matching rows' codes alone, side by side. A search of it reads
// none of the other rows and tests nothing, yet gives the same answer, so only its speed differs.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "filter/evaluate/row_filter.h"
#include "index/dense/cell_rows.h"
#include "vectors/nibble_tiles.h"
#include "vectors/sign_tiles.h"

namespace favor {

struct Subset {
  CellRows rows;
  Array<RowId> base_rows;  // each row's number in the base
  // For a pass over all the rows: whichever of the two it takes, unless the rows are so many that a pass is rare.
  NibbleTiles nibble_tiles;
  SignTiles sign_tiles;

  [[nodiscard]] std::size_t bytes() const {
    return rows.bytes() + base_rows.bytes() + nibble_tiles.bytes() + sign_tiles.bytes();
  }
};

// Of one base. Safe to use from any number of threads, and in the child of a `fork`.
class SubsetCache {
 public:
  // Null until the filter has been used enough to repay the copy. `queries` is how many searches will follow.
  std::shared_ptr<const Subset> find(const CodeSpace& space, const CellRows& base, const RowFilter& filter,
                                     std::size_t queries);

 private:
  struct Entry {
    const Matches* matches = nullptr;
    std::weak_ptr<const Matches> alive = {};  // or else the address may be another filter's by now
    std::size_t dead_rows = 0;                // they only grow, so their number identifies them
    std::size_t queries = 0;
    std::shared_ptr<const Subset> subset = {};
    bool copying = false;
  };

  // Moves the filter's entry to the back, or makes one there.
  Entry& touch(const RowFilter& filter, std::vector<Entry>& evicted);

  std::vector<Entry> entries_;  // the last used last
};

}  // namespace favor
