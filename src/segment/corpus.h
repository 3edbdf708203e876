// One state of a collection's rows, as searches see it.
#pragma once

#include <memory>
#include <vector>

#include "columns/schema.h"
#include "columns/table.h"
#include "filter/cache/filter_cache.h"
#include "index/dense/index.h"
#include "index/dense/tail_index.h"
#include "primitives/array.h"
#include "primitives/paged_bitmap.h"

namespace favor {

// Rows that never change: the base, or a run of the tail. Row numbers agree across the members.
struct Segment {
  Table table;
  Array<float> vectors;                   // as given, one row after another
  std::shared_ptr<const TailIndex> tail;  // set exactly when this is not the base and the corpus has an index
  mutable FilterCache filters;
};

struct LiveSegment {
  std::shared_ptr<const Segment> segment;
  PagedBitmap dead;
};

struct Corpus {
  IndexSettings settings;
  std::shared_ptr<const Schema> schema;
  std::shared_ptr<const Index> index;  // of `segments[0]`; null if every segment is tail
  std::vector<LiveSegment> segments;   // an id is live in at most one
};

}  // namespace favor
