#include "graph/draft.h"

#include <array>
#include <atomic>
#include <memory>

#include "primitives/ordered_key.h"

namespace favor {
namespace {

// The beam search's policy for finding a stored row's neighbours.
struct TowardsRow {
  const RowSpace& space;
  RowId target;

  static std::span<const RowId> follow(std::span<const RowId> links, std::size_t /*rank*/) { return links; }
  static bool gave_up() { return false; }
  std::size_t score(std::span<const RowId> rows, std::span<const RowId> next, float bound, std::uint64_t* keys) const {
    space.prefetch(next);
    std::array<float, kMaxStep> distances;
    space.distances(target, rows, distances.data());
    std::size_t count = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      keys[count] = Beam::key(distances[i], rows[i]);
      count += distances[i] < bound ? 1 : 0;
    }
    return count;
  }
};

// Behind a pointer, or the compiler asks for the thread's own copy again at every step of a walk.
std::pair<Beam, Visited>& walk_memory() {
  thread_local const auto memory = std::make_unique<std::pair<Beam, Visited>>();
  return *memory;
}

// `fill(node, list)` appends the node's links.
template <class Fill>
PackedLinks pack_links(std::size_t nodes, Fill fill) {
  std::vector<RowId> list;
  Buffer<std::uint64_t> starts(nodes + 1);
  for (RowId node = 0; node < nodes; ++node) {
    list.clear();
    fill(node, list);
    starts[node + 1] = starts[node] + list.size();
  }
  Buffer<RowId> targets(starts[nodes]);
  for (RowId node = 0; node < nodes; ++node) {
    list.clear();
    fill(node, list);
    std::copy(list.begin(), list.end(), targets.data() + starts[node]);
  }
  return {std::move(starts).seal(), std::move(targets).seal()};
}

}  // namespace

RowId* DraftLayer::resize(RowId row, std::size_t size) {
  Head& head = head_of(row);
  if (size > kShort && !head.moved) {
    const RowId place = std::atomic_ref(moved_lists_).fetch_add(1, std::memory_order_relaxed);
    std::copy_n(head.links.begin(), head.size, &long_lists_[place * capacity_]);
    head.links[0] = place;
    head.moved = true;
  }
  head.size = static_cast<std::uint16_t>(size);
  return links_of(head);
}

GraphDraft::GraphDraft(std::vector<std::uint8_t> row_heights, std::size_t m)
    : heights(std::move(row_heights)), slots(heights.size(), kNoRow) {
  for (RowId row = 0; row < heights.size(); ++row) {
    if (heights[row] > 0) slot_rows.push_back(row);
  }
  std::stable_sort(slot_rows.begin(), slot_rows.end(), [&](RowId a, RowId b) { return heights[a] > heights[b]; });
  for (RowId slot = 0; slot < slot_rows.size(); ++slot) slots[slot_rows[slot]] = slot;
  layers.emplace_back(heights.size(), 2 * m, nullptr);
  for (std::size_t layer = 1; !slot_rows.empty() && layer <= heights[slot_rows[0]]; ++layer) {
    const auto end =
        std::partition_point(slot_rows.begin(), slot_rows.end(), [&](RowId row) { return heights[row] >= layer; });
    layers.emplace_back(static_cast<std::size_t>(end - slot_rows.begin()), m, slots.data());
  }
}

Graph GraphDraft::pack(std::vector<Link> extra) && {
  std::sort(extra.begin(), extra.end());
  Graph graph;
  auto next = extra.begin();
  graph.lowest = pack_links(heights.size(), [&](RowId row, std::vector<RowId>& list) {
    const std::span<const RowId> own = layers[0].of(row);
    list.assign(own.begin(), own.end());
    if (row == 0) next = extra.begin();
    for (; next != extra.end() && next->first == row; ++next) list.push_back(next->second);
  });
  for (std::size_t layer = 1; layer < layers.size(); ++layer) {
    graph.upper.push_back(pack_links(layers[layer].nodes(), [&](RowId slot, std::vector<RowId>& list) {
      for (const RowId row : layers[layer].of(slot_rows[slot])) list.push_back(slots[row]);
    }));
  }
  if (slot_rows.empty()) slot_rows.push_back(entry);
  graph.slot_rows = Array<RowId>::copy_of(slot_rows);
  return graph;
}

RowId Linker::enter(RowId row, std::size_t layer) {
  RowId at = draft_.entry;
  for (std::size_t above = draft_.heights[at]; above > layer; --above) at = key_payload(search(row, above, at, 1)[0]);
  return at;
}

std::vector<std::uint64_t>& Linker::search(RowId row, std::size_t layer, RowId start, std::size_t width) {
  auto& [beam, visited] = walk_memory();
  beam.reset(width);
  visited.reset(draft_.heights.size());
  TowardsRow policy{space_, row};
  beam_search(draft_.layers[layer], start, policy, beam, visited);
  found_.resize(beam.size());
  for (std::size_t rank = 0; rank < found_.size(); ++rank) found_[rank] = make_key(beam.score(rank), beam.row(rank));
  if (found_.empty()) found_.push_back(make_key(kInfinity, start));  // no distance was finite: a damaged file
  return found_;
}

std::vector<std::uint64_t>& Linker::measure(RowId row, std::span<const RowId> others) {
  space_.prefetch(others);
  gaps_.resize(others.size());
  space_.distances(row, others, gaps_.data());
  found_.resize(others.size());
  for (std::size_t i = 0; i < others.size(); ++i) found_[i] = make_key(gaps_[i], others[i]);
  std::sort(found_.begin(), found_.end());
  return found_;
}

void Linker::take_diverse(std::size_t limit, std::vector<RowId>& taken) {
  rows_.resize(found_.size());
  distances_.resize(found_.size());
  gaps_.resize(found_.size());
  std::transform(found_.begin(), found_.end(), rows_.begin(), key_payload);
  std::transform(found_.begin(), found_.end(), distances_.begin(), key_score);
  std::size_t begin = 0;
  std::size_t end = found_.size();
  for (std::size_t applied = 0; begin < end && taken.size() < limit; ++applied) {
    if (applied == taken.size()) taken.push_back(rows_[begin++]);
    space_.distances(taken[applied], std::span(rows_).subspan(begin, end - begin), gaps_.data() + begin);
    std::size_t kept = begin;
    for (std::size_t i = begin; i < end; ++i) {
      const bool diverse = gaps_[i] >= distances_[i] && gaps_[i] > 0;  // of rows that look the same, one is enough
      rows_[kept] = rows_[i];
      distances_[kept] = distances_[i];
      kept += diverse ? 1 : 0;
    }
    end = kept;
  }
}

}  // namespace favor
