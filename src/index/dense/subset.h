// For a filter that keeps coming back: a copy of the matching rows' codes alone, side by side. A search of it reads
// none of the other rows and tests nothing, yet gives the same answer, so only its speed differs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <span>
#include <unordered_map>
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
  Array<Word> copied;  // `base_rows` as a bitmap, if that is quicker to compare

  // The rows that have died or ceased to match since the copy was made: rising, and as clear bits. Empty if none has.
  std::vector<RowId> holes;
  Array<Word> matching;

  [[nodiscard]] std::size_t matches() const { return base_rows.size() - holes.size(); }
  // For masks alone.
  [[nodiscard]] RowFilter filter() const { return {base_rows.size(), holes.empty() ? nullptr : matching.data()}; }
  // The matching rows, and the one that has so many before it.
  std::span<const RowId> list(std::vector<RowId>& storage) const;
  [[nodiscard]] RowId place_of(RowId match) const;
  // Makes a value for each row into one for each match.
  void close_holes(float* values) const;

  [[nodiscard]] std::size_t bytes() const {
    return rows.bytes() + base_rows.bytes() + nibble_tiles.bytes() + sign_tiles.bytes() + copied.bytes();
  }
};

// Of one base. Safe to use from any number of threads, and in the child of a `fork`.
class SubsetCache {
 public:
  // Null until the filter has been used enough to repay the copy. `key` is the same for one filter before and after a
  // write, and need not be unique. `queries` is how many searches will follow.
  std::shared_ptr<const Subset> find(const CodeSpace& space, const CellRows& base, std::uint64_t key,
                                     const RowFilter& filter, std::size_t queries);
  [[nodiscard]] std::size_t bytes() const;

 private:
  struct Entry {
    std::uint64_t key = 0;
    // What `subset` was last fitted to.
    const Matches* matches = nullptr;
    std::weak_ptr<const Matches> alive = {};  // or else the address may be another filter's by now
    std::size_t dead_rows = 0;                // they only grow, so their number identifies them
    std::size_t queries = 0;
    std::shared_ptr<const Subset> subset = {};
    bool copying = false;
  };

  using Entries = std::list<Entry>;

  // These two need the lock. The first moves the filter's entry to the front, or makes one there.
  Entry& touch(std::uint64_t key, Entries& evicted);
  void evict_last(Entries& evicted);
  void keep(std::uint64_t key, const RowFilter& filter, const std::shared_ptr<const Subset>& subset, std::size_t room);

  Entries entries_;  // the last used first
  std::unordered_map<std::uint64_t, Entries::iterator> by_key_;
  std::size_t bytes_ = 0;
};

}  // namespace favor
