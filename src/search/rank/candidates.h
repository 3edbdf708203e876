// The rows that a search may return: one field of a corpus, under a filter.
#pragma once

#include <memory>
#include <vector>

#include "filter/evaluate/row_filter.h"
#include "index/dense/index_contents.h"
#include "index/dense/subset.h"
#include "search/rank/exclusion.h"
#include "segment/field_corpus.h"

namespace favor {

struct Candidates {
  FieldCorpus corpus;
  std::vector<RowFilter> filters = {};        // one for each segment
  std::shared_ptr<const Subset> subset = {};  // of the base, if the filter has earned one
  const Exclusion* exclusion = nullptr;       // of rows that `filters` pass

  // What route `cells` reads of the base.
  [[nodiscard]] const CellRows& cell_rows() const { return subset != nullptr ? subset->rows : corpus.index->cells; }
};

}  // namespace favor
