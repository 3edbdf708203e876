#include "search/rank/exclusion.h"

#include <algorithm>

namespace favor {

void Exclusion::test(std::uint32_t segment, std::span<const RowId> slots, std::uint8_t* passes) const {
  const Table& table = corpus.segments[segment].segment->table;
  const SlotMap& map = corpus.segments[segment].vectors->map;
  for (std::size_t at = 0; ids != nullptr && at < slots.size(); ++at) table.prefetch_id(map.row_of(slots[at]));
  if (filters.empty()) {
    std::fill_n(passes, slots.size(), 1);
  } else {
    filters[segment].test(slots, passes);
  }
  for (std::size_t at = 0; ids != nullptr && at < slots.size(); ++at) {
    if (ids->contains(table.id(map.row_of(slots[at])))) passes[at] = 0;
  }
}

}  // namespace favor
