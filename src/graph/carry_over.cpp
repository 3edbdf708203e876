#include "graph/carry_over.h"

#include <algorithm>

#include "primitives/sort_distinct.h"

namespace favor {

CarryOver::CarryOver(const GraphInput& input) : input_(input) {
  if (input.previous == nullptr) return;
  const Graph& previous = *input.previous;
  const std::size_t old_count = previous.lowest.nodes();
  old_rows_.assign(input.firsts.size(), kNoRow);
  new_rows_.assign(old_count, kNoRow);
  std::size_t surviving = 0;
  for (RowId row = 0; row < input.firsts.size(); ++row) {
    const RowId old_row = input.previous_rows[row];
    if (old_row == kNoRow) continue;
    const RowId first = input.firsts[row];
    size_ += old_rows_[first] == kNoRow ? 1 : 0;
    old_rows_[first] = std::min(old_rows_[first], old_row);  // among copies, the first had the links
    new_rows_[old_row] = first;
    ++surviving;
  }
  if (2 * surviving < old_count) size_ = 0;
  old_slots_.assign(old_count, kNoRow);
  for (RowId slot = 0; slot < previous.slot_rows.size(); ++slot) old_slots_[previous.row_of(slot)] = slot;
}

std::vector<std::uint8_t> CarryOver::heights() const {
  std::vector<std::uint8_t> heights(input_.firsts.size());
  for (RowId row = 0; row < heights.size(); ++row) {
    if (!contains(row)) continue;
    for (const PackedLinks& layer : input_.previous->upper) {
      heights[row] += old_slots_[old_rows_[row]] < layer.nodes() ? 1 : 0;
    }
  }
  return heights;
}

void CarryOver::restore(GraphDraft& draft, const RowSpace& space, Work& work) const {
  if (size_ == 0) return;
  std::vector<RowId> rows;
  for (RowId row = 0; row < draft.heights.size(); ++row) {
    if (!contains(row)) continue;
    rows.push_back(row);
    if (draft.entry == kNoRow || draft.heights[row] > draft.heights[draft.entry]) draft.entry = row;
  }
  work.for_ranges(rows.size(), 512, [&](std::size_t begin, std::size_t end) {
    Linker linker(draft, space);
    for (const RowId row : std::span(rows).subspan(begin, end - begin)) {
      for (std::size_t layer = 0; layer <= draft.heights[row]; ++layer) restore_list(row, layer, draft, linker);
    }
  });
}

void CarryOver::old_links(RowId old_row, std::size_t layer, std::vector<RowId>& out) const {
  const Graph& previous = *input_.previous;
  const PackedLinks& links = layer == 0 ? previous.lowest : previous.upper[layer - 1];
  const RowId node = layer == 0 ? old_row : old_slots_[old_row];
  if (node >= links.nodes()) return;
  for (const RowId target : links.of(node)) {
    if (target < links.nodes()) out.push_back(layer == 0 ? target : previous.row_of(target));
  }
}

void CarryOver::restore_list(RowId row, std::size_t layer, GraphDraft& draft, Linker& linker) const {
  thread_local std::vector<RowId> direct;
  thread_local std::vector<RowId> beyond;
  thread_local std::vector<RowId> links;
  direct.clear();
  beyond.clear();
  links.clear();
  const auto usable = [&](RowId target) { return target != kNoRow && target != row && draft.heights[target] >= layer; };

  old_links(old_rows_[row], layer, direct);
  for (const RowId old_target : direct) {
    if (new_rows_[old_target] == kNoRow) old_links(old_target, layer, beyond);
    if (usable(new_rows_[old_target])) links.push_back(new_rows_[old_target]);
  }
  const std::size_t capacity = draft.layers[layer].capacity();
  if (links.size() > capacity) links.resize(capacity);

  if (!beyond.empty()) {
    for (RowId& target : beyond) target = new_rows_[target];
    std::erase_if(beyond, [&](RowId target) { return !usable(target); });
    sort_distinct(beyond);
    linker.measure(row, beyond);
    // A row left with no link was a copy whose first has gone: it takes over the first's whole list.
    linker.take_diverse(links.empty() ? capacity : std::min(capacity, direct.size()), links);
  }
  draft.layers[layer].assign(row, links);
}

}  // namespace favor
