// A graph while it is being built, and the steps that all parts of the build share.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "graph/beam_search.h"
#include "graph/graph.h"
#include "primitives/array.h"
#include "primitives/row_id.h"
#include "vectors/row_space.h"

namespace favor {

// One layer, with room for `capacity` links a row. Different threads may change different rows' lists.
//
// Most lists stay far below the capacity. So each has two cache lines of its own, and moves to a full-sized place when
// it outgrows them. Memory for those places is touched only as they are handed out.
class DraftLayer {
 public:
  // `slots` gives each row's place among the layer's `nodes`; null if the layer has all rows.
  DraftLayer(std::size_t nodes, std::size_t capacity, const RowId* slots)
      : capacity_(capacity), slots_(slots), heads_(nodes), long_lists_(capacity > kShort ? nodes * capacity : 0) {}

  [[nodiscard]] std::size_t nodes() const { return heads_.size(); }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] std::span<const RowId> of(RowId row) const { return {links_of(head_of(row)), head_of(row).size}; }
  void prefetch_place(RowId row) const { prefetch(&head_of(row)); }
  void prefetch_list(RowId row) const { prefetch(&head_of(row), sizeof(Head)); }

  void assign(RowId row, std::span<const RowId> targets) { std::ranges::copy(targets, resize(row, targets.size())); }
  // False if the list is full.
  bool append(RowId row, RowId target) {
    const std::size_t size = head_of(row).size;
    if (size == capacity_) return false;
    resize(row, size + 1)[size] = target;
    return true;
  }

 private:
  static constexpr std::size_t kShort = 2 * kCacheLine / sizeof(RowId) - 1;

  struct Head {
    std::uint16_t size;
    bool moved;  // and then links[0] is the number of the list's place
    std::array<RowId, kShort> links;
  };
  static_assert(sizeof(Head) == 2 * kCacheLine && kMaxDegree <= UINT16_MAX);

  [[nodiscard]] Head& head_of(RowId row) const { return heads_[slots_ != nullptr ? slots_[row] : row]; }
  [[nodiscard]] RowId* links_of(Head& head) const {
    return head.moved ? &long_lists_[head.links[0] * capacity_] : head.links.data();
  }
  RowId* resize(RowId row, std::size_t size);

  std::size_t capacity_;
  const RowId* slots_;
  Buffer<Head> heads_;
  Buffer<RowId> long_lists_;
  alignas(kCacheLine) RowId moved_lists_ = 0;  // changed atomically
};

using Link = std::pair<RowId, RowId>;  // from, to

struct GraphDraft {
  GraphDraft(std::vector<std::uint8_t> row_heights, std::size_t m);

  std::vector<std::uint8_t> heights;  // each row's highest layer
  std::vector<RowId> slot_rows;       // the rows above the lowest layer, highest first
  std::vector<RowId> slots;           // the reverse
  std::vector<DraftLayer> layers;     // lowest first
  RowId entry = kNoRow;               // a row of the greatest height among those linked so far

  // Packs the layers, with `extra` links added to the lowest.
  [[nodiscard]] Graph pack(std::vector<Link> extra) &&;
};

// One thread's tools for linking rows.
class Linker {
 public:
  Linker(const GraphDraft& draft, const RowSpace& space) : draft_(draft), space_(space) {}

  // Where a greedy descent towards `row` enters `layer`.
  RowId enter(RowId row, std::size_t layer);
  // The `width` rows nearest `row` that a search of `layer` from `start` finds, as sorted `make_key(distance, row)`.
  std::vector<std::uint64_t>& search(RowId row, std::size_t layer, RowId start, std::size_t width);
  // The same keys for given rows.
  std::vector<std::uint64_t>& measure(RowId row, std::span<const RowId> others);

  // HNSW's rule, on the rows of the last search or measure: nearest first, take a row unless one already taken is
  // nearer to it than the row being linked is. Adds to `taken` until it holds `limit`.
  void take_diverse(std::size_t limit, std::vector<RowId>& taken);

 private:
  const GraphDraft& draft_;
  const RowSpace& space_;
  std::vector<std::uint64_t> found_;
  std::vector<RowId> rows_;
  std::vector<float> distances_;
  std::vector<float> gaps_;
};

}  // namespace favor
