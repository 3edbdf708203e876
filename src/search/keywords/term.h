// One posting list of a query, and what its postings score.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "columns/row_lengths.h"
#include "columns/sparse_rows.h"
#include "postings/bm25.h"
#include "postings/posting_cursor.h"

namespace favor {

// What the terms of one text index share in one state.
struct TextWeights {
  const RowLengths* lengths = nullptr;
  const SparseRows* places = nullptr;  // the rows that `lengths` go by; null for all
  const Word* replaced = nullptr;      // rows whose postings no longer count
  Saturation live;                     // by the live rows' mean length
  Saturation stored;                   // of the bounds
};

struct Term {
  PostingList list;
  float weight = 0;
  const TextWeights* text = nullptr;  // null for a sparse field, whose values are weights

  // At least the size of any score in a block with this bound.
  [[nodiscard]] float most(float bound) const {
    constexpr float kRounding = 1.00001F;
    return kRounding * std::abs(weight) * (text != nullptr ? text->live.bound_for(text->stored, bound) : bound);
  }
  [[nodiscard]] const Word* replaced() const { return text != nullptr ? text->replaced : nullptr; }
  // Of up to a block's postings. None of the scores is -0.
  void score(std::span<const RowId> rows, const std::uint32_t* values, float* out) const;
};

}  // namespace favor
