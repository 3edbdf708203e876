// One field of a corpus, as a search sees it. A search's rows are the field's slots.
#pragma once

#include <cstdint>
#include <vector>

#include "segment/corpus.h"

namespace favor {

struct FieldSegment {
  std::uint32_t position;  // in the corpus
  const Segment* segment;
  const SegmentVectors* vectors;
  const PagedBitmap* dead;
  VectorRows rows;
};

// The corpus must outlive it.
struct FieldCorpus {
  FieldCorpus(const Corpus& corpus, const VectorField& field)
      : settings(field.settings), index(corpus.index_of(field.id)) {
    segments.reserve(corpus.segments.size());
    for (std::uint32_t at = 0; at < corpus.segments.size(); ++at) {
      const LiveSegment& live = corpus.segments[at];
      if (const SegmentVectors* vectors = live.segment->find(field.id)) {
        segments.push_back({at, live.segment.get(), vectors, &live.dead_of(*vectors), vectors->rows()});
      }
    }
  }

  const IndexSettings& settings;
  const Index* index;                  // of `segments[0]`; null if there is none
  std::vector<FieldSegment> segments;  // those that have the field
};

}  // namespace favor
