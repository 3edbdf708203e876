#include "engine/write/tail.h"

#include <algorithm>

#include "segment/state.h"

namespace favor {
namespace {

// Each segment is this many times as large as the next. A larger step leaves fewer segments to search and copies more:
// with 6, a hundred equal commits make two segments on average and copy a row 8 times; 150,000 make four, and 24
// copies.
constexpr std::size_t kSizeStep = 6;

LiveSegment make_part(const Corpus& corpus, RowList list, BuiltTail built, Work& work) {
  if (built.index) list.reorder(built.order);
  const std::shared_ptr<Segment> segment = gather_segment(*corpus.schema, list, corpus.settings.dim, work);
  segment->tail = std::move(built.index);
  return {segment, {}};
}

LiveSegment merged(const Corpus& corpus, std::span<const LiveSegment> parts, Work& work) {
  RowList list = live_rows(parts, corpus.settings.dim);
  BuiltTail built;
  if (corpus.index) {
    std::vector<const TailIndex*> sources;
    for (const LiveSegment& part : parts) sources.push_back(part.segment->tail.get());
    built = gather_tail(*corpus.index, sources, list.rows);
  }
  return make_part(corpus, std::move(list), std::move(built), work);
}

// How many of the newest segments to make one: each that is not far larger than those after it, and enough to stay
// within the limit.
std::size_t merge_width(std::span<const LiveSegment> tail) {
  std::size_t width = 0;
  for (std::size_t taken = 0; width < tail.size(); ++width) {
    const std::size_t older = live_count(tail[tail.size() - 1 - width]);
    if (width > 0 && older > kSizeStep * taken && tail.size() - width < kMaxTailSegments) break;
    taken += older;
  }
  return width;
}

}  // namespace

void extend_tail(Corpus& corpus, RowList added, Work& work) {
  std::vector<LiveSegment>& parts = corpus.segments;
  const std::size_t first = corpus.index ? 1 : 0;
  if (added.size() > 0) {
    BuiltTail built = corpus.index ? build_tail(*corpus.index, added.vectors, work) : BuiltTail{};
    parts.push_back(make_part(corpus, std::move(added), std::move(built), work));
  }
  parts.erase(
      std::remove_if(parts.begin() + first, parts.end(), [](const LiveSegment& part) { return live_count(part) == 0; }),
      parts.end());

  const std::size_t width = merge_width(std::span(parts).subspan(first));
  if (width < 2) return;
  LiveSegment joined = merged(corpus, std::span(parts).last(width), work);
  parts.resize(parts.size() - width);
  parts.push_back(std::move(joined));
}

}  // namespace favor
