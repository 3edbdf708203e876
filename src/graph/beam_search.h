// Best-first search of one layer of a graph, for the build and for queries alike.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "graph/graph.h"
#include "graph/visited.h"
#include "kernels/kernels.h"
#include "kernels/ordering.h"
#include "primitives/array.h"
#include "primitives/bits.h"
#include "primitives/ordered_key.h"

namespace favor {

// A step expands rows until it has this many new neighbours, enough to keep the memory busy, but no more rows than
// this, since each is chosen without the scores still under way.
inline constexpr std::size_t kStepNeighbours = 20;
inline constexpr std::size_t kStepRows = 4;
inline constexpr std::size_t kMaxStep = kStepNeighbours + kMaxDegree;

// The best rows met so far, in a sorted array. It serves as both the paper's candidate set and its result set.
class Beam {
 public:
  static std::uint64_t key(float score, RowId row) { return make_key(score, row << 1U); }

  void reset(std::size_t width) {
    width_ = width;
    padded_ = round_up(width, kKeyGroup);
    if (keys_.size() < padded_) keys_ = Buffer<std::uint64_t>(padded_);
    std::fill_n(keys_.data(), padded_, kEmpty);
    cursor_ = 0;
  }

  // A row must score under this to enter.
  [[nodiscard]] float bound() const { return keys_[width_ - 1] == kEmpty ? kInfinity : score(width_ - 1); }
  [[nodiscard]] std::size_t size() const {
    return static_cast<std::size_t>(std::lower_bound(keys_.data(), keys_.data() + width_, kEmpty) - keys_.data());
  }
  [[nodiscard]] RowId row(std::size_t rank) const { return key_payload(keys_[rank]) >> 1U; }
  [[nodiscard]] float score(std::size_t rank) const { return key_score(keys_[rank]); }

  void insert(std::span<const std::uint64_t> keys) {
    cursor_ = std::min(cursor_, insert_keys({keys_.data(), padded_}, keys));
  }

  // Whether a row is left to expand. If so, the best is at `cursor()`.
  bool seek() {
    while (cursor_ < width_ && (keys_[cursor_] & kExpanded) != 0) ++cursor_;
    return cursor_ < width_;
  }
  [[nodiscard]] std::size_t cursor() const { return cursor_; }
  // Calls `visit` on the next few rows to expand, as things stand.
  template <class Visit>
  void for_next(std::size_t count, Visit visit) const {
    for (std::size_t rank = cursor_; count > 0 && rank < width_; ++rank) {
      if ((keys_[rank] & kExpanded) != 0) continue;
      visit(row(rank));
      --count;
    }
  }
  RowId expand() {
    keys_[cursor_] |= kExpanded;
    return row(cursor_++);
  }

 private:
  static constexpr std::uint64_t kExpanded = 1;
  static constexpr std::uint64_t kEmpty = ~std::uint64_t{0};  // sorts last, and counts as expanded

  Buffer<std::uint64_t> keys_;
  std::size_t width_ = 0;
  std::size_t padded_ = 0;
  std::size_t cursor_ = 0;
};

// Walks from `start` until every row in the beam is expanded, and returns the number of hops. Each step gathers
// neighbours, and scores those of the step before while the memory fetches them. The caller has reset `beam` and
// `visited`. The policy has:
//   follow(links, rank)             those of a row's links that are worth scoring, given its rank in the beam
//   score(rows, next, bound, keys)  writes `Beam::key` of the rows that score under `bound`, and returns how many;
//                                   it also asks the memory for the rows `next`
//   gave_up()
template <class Links, class Policy>
std::size_t beam_search(const Links& links, RowId start, Policy& policy, Beam& beam, Visited& visited) {
  std::array<std::uint64_t, kMaxStep> keys;
  std::size_t hops = 0;
  std::size_t scored = visited.size();
  visited.add(std::span(&start, 1));
  while (!policy.gave_up()) {
    const std::size_t gathered = visited.size();
    for (std::size_t taken = 0; taken < kStepRows && visited.size() - gathered < kStepNeighbours && beam.seek();
         ++taken, ++hops) {
      const std::size_t rank = beam.cursor();
      visited.add(policy.follow(links.of(beam.expand()), rank));
    }
    if (scored == visited.size() && !beam.seek()) break;

    const std::size_t entering = policy.score(visited.slice(scored, gathered), visited.slice(gathered, visited.size()),
                                              beam.bound(), keys.data());
    scored = gathered;
    for (std::size_t i = 0; i < entering; ++i) links.prefetch_place(key_payload(keys[i]) >> 1U);
    beam.insert(std::span(keys).first(entering));
    beam.for_next(kStepRows + 2, [&](RowId row) { links.prefetch_list(row); });
  }
  return hops;
}

}  // namespace favor
