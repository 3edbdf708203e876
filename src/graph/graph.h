// A finished HNSW graph. It knows neither metrics nor filters.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/limits.h"
#include "primitives/row_id.h"

namespace favor {

// Twice the largest m, and room for the links that keep every row reachable.
inline constexpr std::size_t kMaxDegree = 2 * kMaxM + 32;

// Each node's links, one list after another: the mean degree is about a third of the limit.
class PackedLinks {
 public:
  PackedLinks() = default;
  PackedLinks(Array<std::uint64_t> starts, Array<RowId> targets)
      : starts_(std::move(starts)), targets_(std::move(targets)) {}

  [[nodiscard]] std::size_t nodes() const { return starts_.size() - 1; }
  [[nodiscard]] std::size_t bytes() const { return starts_.bytes() + targets_.bytes(); }

  // At most kMaxDegree. In a damaged file a target may be any number.
  [[nodiscard]] std::span<const RowId> of(RowId node) const {
    const std::size_t begin = std::min<std::size_t>(starts_[node], targets_.size());
    const std::size_t room = std::min(kMaxDegree, targets_.size() - begin);
    return {targets_.data() + begin, std::min<std::size_t>(starts_[node + 1] - begin, room)};
  }
  // A list takes two trips to memory: first for its place, then for the list.
  void prefetch_place(RowId node) const { prefetch(&starts_[node]); }
  void prefetch_list(RowId node) const { prefetch(of(node).data(), 2 * kCacheLine); }

  void encode(Encoder& encoder) const;
  static PackedLinks decode(Decoder& decoder);

 private:
  Array<std::uint64_t> starts_;
  Array<RowId> targets_;
};

struct Graph {
  PackedLinks lowest;  // over all rows
  // The upper layers, bottom first, link *slots*. Slots are in order of falling height, so a layer holds the first so
  // many, and slot 0 is the entry point.
  std::vector<PackedLinks> upper;
  Array<RowId> slot_rows;
  // The mean gap between the distances of successive neighbours (the paper's delta d, eq. 5).
  float spacing = 0;

  [[nodiscard]] bool empty() const { return slot_rows.empty(); }
  [[nodiscard]] RowId row_of(RowId slot) const {
    return std::min(slot_rows[slot], static_cast<RowId>(lowest.nodes() - 1));
  }
  [[nodiscard]] std::size_t bytes() const;

  void encode(Encoder& encoder) const;
  static Graph decode(Decoder& decoder, std::size_t rows);
};

// The paper's Algorithm 2, lines 3 to 7: greedy steps down the upper layers, with no thought of the filter. Returns the
// row at which to enter the lowest layer. `score(rows, out)` gives the query's score for each row.
template <class Score>
RowId descend(const Graph& graph, Score score, std::size_t& hops) {
  std::array<RowId, kMaxDegree> slots;
  std::array<RowId, kMaxDegree> rows;
  std::array<float, kMaxDegree> scores;
  RowId at = 0;
  rows[0] = graph.row_of(at);
  score(std::span<const RowId>(rows.data(), 1), scores.data());
  float best = scores[0];
  for (auto layer = graph.upper.rbegin(); layer != graph.upper.rend(); ++layer) {
    for (RowId before = kNoRow; before != at; ++hops) {
      before = at;
      std::size_t count = 0;
      for (const RowId slot : layer->of(at)) {
        if (slot >= layer->nodes()) continue;
        layer->prefetch_place(slot);
        slots[count] = slot;
        rows[count++] = graph.row_of(slot);
      }
      score(std::span<const RowId>(rows.data(), count), scores.data());
      for (std::size_t i = 0; i < count; ++i) {
        at = scores[i] < best ? slots[i] : at;
        best = std::min(best, scores[i]);
      }
    }
  }
  return graph.row_of(at);
}

}  // namespace favor
