// What a new graph keeps of an earlier one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "graph/build.h"
#include "graph/draft.h"

namespace favor {

// Keeps nothing if there is no earlier graph, or if so much of it has gone that a new one is better.
class CarryOver {
 public:
  explicit CarryOver(const GraphInput& input);

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool contains(RowId row) const { return size_ > 0 && old_rows_[row] != kNoRow; }
  // Of every row: its earlier height, or 0.
  [[nodiscard]] std::vector<std::uint8_t> heights() const;

  // Gives the kept rows their earlier links, going round the rows that have gone, and sets the entry point.
  void restore(GraphDraft& draft, const RowSpace& space, Work& work) const;

 private:
  // Appends the earlier rows that `old_row` linked to.
  void old_links(RowId old_row, std::size_t layer, std::vector<RowId>& out) const;
  void restore_list(RowId row, std::size_t layer, GraphDraft& draft, Linker& linker) const;

  const GraphInput& input_;
  std::size_t size_ = 0;
  std::vector<RowId> old_rows_;   // by new row
  std::vector<RowId> new_rows_;   // by old row; a copy maps to its first
  std::vector<RowId> old_slots_;  // by old row
};

}  // namespace favor
