// The postings of a sparse field in one segment. They go by row, and each value is a weight's bits.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "postings/gone_rows.h"
#include "postings/inverted_index.h"
#include "primitives/work.h"

namespace favor {

struct SparseIndex {
  // `rows` rise, and each has its vector.
  static std::shared_ptr<const SparseIndex> build(std::span<const RowId> rows, std::span<const void* const> vectors,
                                                  Work& work);

  InvertedIndex terms;
  bool has_negatives = false;
  GoneRowsCache gone = {};

  // A block's bound is on the size of its weights.
  [[nodiscard]] PostingList find(std::uint32_t index) const;

  void encode(Encoder& encoder) const;
  static std::shared_ptr<const SparseIndex> decode(Decoder& decoder);
};

}  // namespace favor
