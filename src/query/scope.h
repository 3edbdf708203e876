// The rows that a search may return: a view, under a filter.
#pragma once

#include <memory>
#include <vector>

#include "query/index_contents.h"
#include "query/row_filter.h"
#include "query/subset.h"
#include "query/view.h"

namespace favor {

struct Scope {
  const View& view;
  std::vector<RowFilter> filters = {};        // one for each part
  std::shared_ptr<const Subset> subset = {};  // of the base, if the filter has earned one

  // What route `cells` reads of the base.
  [[nodiscard]] const CellRows& cell_rows() const { return subset != nullptr ? subset->rows : view.index->cells; }
};

}  // namespace favor
