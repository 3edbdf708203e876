// The part of a filter that nearly all rows pass, and that is asked only of the rows that a search would otherwise
// keep.
#pragma once

#include <cstdint>
#include <span>

#include "filter/bind/excluded_ids.h"
#include "filter/evaluate/row_filter.h"
#include "segment/field_corpus.h"

namespace favor {

struct Exclusion {
  const FieldCorpus& corpus;
  const ExcludedIds* ids;              // may be null
  std::span<const RowFilter> filters;  // one for each segment, or none

  // passes[i] is 1 if the row in `slots[i]` may be returned, and 0 if not.
  void test(std::uint32_t segment, std::span<const RowId> slots, std::uint8_t* passes) const;
};

}  // namespace favor
