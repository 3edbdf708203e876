#include "engine/write/tail.h"

#include <algorithm>

#include "segment/draft.h"

namespace favor {
namespace {

// Each segment is this many times as large as the next. A larger step leaves fewer segments to search and copies more:
// with 6, a hundred equal commits make two segments on average and copy a row 8 times; 150,000 make four, and 24
// copies.
constexpr std::size_t kSizeStep = 6;
// After a commit of this many rows, copying is what costs. Only equals merge then, which about halves the copies.
constexpr std::size_t kLargeCommitRows = 4096;

LiveSegment in_memory(const Corpus& corpus, std::span<const LiveSegment> sources, RowList list, Work& work) {
  return {finish_draft(make_tail_draft(corpus, sources, std::move(list), work), work)};
}

// How many of the newest segments to make one: each that is at most `step` times those after it, and enough to stay
// within the limit.
std::size_t merge_width(std::span<const LiveSegment> tail, std::size_t step) {
  std::size_t width = 0;
  for (std::size_t taken = 0; width < tail.size(); ++width) {
    const std::size_t older = tail[tail.size() - 1 - width].count();
    if (width > 0 && older > step * taken && tail.size() - width < kMaxTailSegments) break;
    taken += older;
  }
  return width;
}

}  // namespace

void extend_tail(Corpus& corpus, RowList added, Work& work) {
  std::vector<LiveSegment>& segments = corpus.segments;
  const std::size_t step = added.size() >= kLargeCommitRows ? 1 : kSizeStep;
  if (added.size() > 0) segments.push_back(in_memory(corpus, {}, std::move(added), work));
  const auto is_dead = [](const LiveSegment& live) { return live.count() == 0; };
  segments.erase(std::remove_if(segments.begin() + static_cast<std::ptrdiff_t>(corpus.folded), segments.end(), is_dead),
                 segments.end());

  const std::size_t width = merge_width(corpus.tail(), step);
  if (width < 2) return;
  const std::span<const LiveSegment> newest = corpus.tail().last(width);
  LiveSegment joined = in_memory(corpus, newest, live_rows(newest, corpus.fields->all()), work);
  segments.resize(segments.size() - width);
  segments.push_back(std::move(joined));
}

}  // namespace favor
