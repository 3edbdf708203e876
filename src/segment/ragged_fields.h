// Sparse and multi-vector fields, as a segment takes them in and gives them out.
#pragma once

#include <span>

#include "favor/rows.h"
#include "segment/row_list.h"

namespace favor {

// Gives `held` its starts and its index. `vectors` are those of the `rows` of the list, which rise.
void index_ragged(const Corpus& corpus, const VectorField& field, const RowList& list, std::span<const RowId> rows,
                  std::span<const void* const> vectors, bool is_base, SegmentVectors& held, Work& work);

// `vectors` has each row's or null.
FieldValues read_ragged(const VectorField& field, std::span<const void* const> vectors);

}  // namespace favor
