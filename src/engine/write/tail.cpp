#include "engine/write/tail.h"

#include <algorithm>

#include "segment/draft.h"

namespace favor {
namespace {

// Each segment is this many times as large as the next. A larger step leaves fewer segments to search and copies more:
// with 6, a hundred equal commits make two segments on average and copy a row 8 times; 150,000 make four, and 24
// copies.
constexpr std::size_t kSizeStep = 6;

// The rows keep their codes.
LiveSegment merged(const Corpus& corpus, std::span<const LiveSegment> segments, Work& work) {
  const auto arrange = [&](const VectorField& field, std::span<const RowRef> rows, auto /*vectors*/) {
    const Index* index = corpus.index_of(field.id);
    if (index == nullptr) return Arrangement{};
    std::vector<const SegmentVectors*> held;
    std::vector<const TailIndex*> sources;
    for (const LiveSegment& live : segments) {
      held.push_back(live.segment->find(field.id));
      sources.push_back(held.back() != nullptr ? held.back()->tail.get() : nullptr);
    }
    std::vector<RowRef> slots(rows.begin(), rows.end());
    for (RowRef& at : slots) at.row = held[at.segment]->map.slot_of(at.row);
    BuiltTail built = gather_tail(*index, sources, slots);
    return Arrangement{std::move(built.order), nullptr, std::move(built.index)};
  };
  return {finish_draft(
      make_draft(corpus, live_rows(segments, corpus.fields->all()), Standing::kBesideBase, arrange, work), work)};
}

// How many of the newest segments to make one: each that is not far larger than those after it, and enough to stay
// within the limit.
std::size_t merge_width(std::span<const LiveSegment> tail) {
  std::size_t width = 0;
  for (std::size_t taken = 0; width < tail.size(); ++width) {
    const std::size_t older = tail[tail.size() - 1 - width].count();
    if (width > 0 && older > kSizeStep * taken && tail.size() - width < kMaxTailSegments) break;
    taken += older;
  }
  return width;
}

}  // namespace

void extend_tail(Corpus& corpus, RowList added, Work& work) {
  std::vector<LiveSegment>& segments = corpus.segments;
  if (added.size() > 0) segments.push_back({finish_draft(make_tail_draft(corpus, std::move(added), work), work)});
  const auto is_dead = [](const LiveSegment& live) { return live.count() == 0; };
  segments.erase(std::remove_if(segments.begin() + static_cast<std::ptrdiff_t>(corpus.folded), segments.end(), is_dead),
                 segments.end());

  const std::size_t width = merge_width(corpus.tail());
  if (width < 2) return;
  LiveSegment joined = merged(corpus, corpus.tail().last(width), work);
  segments.resize(segments.size() - width);
  segments.push_back(std::move(joined));
}

}  // namespace favor
