// Rows go in by batches, as in ParlayANN: a batch searches a graph that nobody is changing, and then its reverse links
// are added, each target's by one thread. So there are no locks, and threads cannot change the result.
#include "graph/build.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "graph/carry_over.h"
#include "graph/draft.h"
#include "graph/reachability.h"
#include "primitives/random.h"

namespace favor {
namespace {

// Rows of one batch cannot link to each other, so a batch is a small share of the new rows before it, and of all rows.
constexpr std::size_t kBatchOfInserted = 12;
constexpr std::size_t kBatchOfAll = 32;
// The paper's alpha: the spacing is measured from this neighbour to the last candidate.
constexpr std::size_t kSpacingFrom = 10;
constexpr std::uint8_t kMaxHeight = 31;

std::uint8_t random_height(Random& random, std::size_t m) {
  std::uint8_t height = 0;
  while (height < kMaxHeight && random.below(m) == 0) ++height;
  return height;
}

// The paper's eq. 5 for one row's candidates, or a negative number if the list is not full.
float spacing_of(std::span<const std::uint64_t> candidates, std::size_t beta) {
  const std::size_t alpha = beta > kSpacingFrom ? kSpacingFrom : 1;
  if (candidates.size() < beta || beta == alpha) return -1;
  return (std::sqrt(key_score(candidates[beta - 1])) - std::sqrt(key_score(candidates[alpha - 1]))) /
         static_cast<float>(beta - alpha);
}

class Inserter {
 public:
  Inserter(const GraphSettings& settings, const RowSpace& space, GraphDraft& draft, Work& work)
      : settings_(settings), space_(space), draft_(draft), work_(work) {}

  void insert_all(std::vector<RowId> rows) {
    if (rows.empty()) return;
    // The highest row goes in first and alone, so the entry point changes at most once.
    const auto lower = [&](RowId a, RowId b) { return draft_.heights[a] < draft_.heights[b]; };
    std::iter_swap(rows.begin(), std::max_element(rows.begin(), rows.end(), lower));
    if (draft_.entry != kNoRow) insert_batch(std::span(rows).first(1));
    if (draft_.entry == kNoRow || lower(draft_.entry, rows[0])) draft_.entry = rows[0];
    for (std::size_t done = 1; done < rows.size();) {
      const std::size_t size = 1 + std::min(done / kBatchOfInserted, draft_.heights.size() / kBatchOfAll);
      const std::span<RowId> batch = std::span(rows).subspan(done, std::min(size, rows.size() - done));
      std::sort(batch.begin(), batch.end());  // successive rows then search the same memory
      insert_batch(batch);
      done += batch.size();
    }
  }

  // The mean over the rows inserted here and `earlier_rows` rows with the spacing `earlier`.
  [[nodiscard]] float spacing(float earlier, std::size_t earlier_rows) const {
    const auto weight = static_cast<double>(earlier_rows);
    return static_cast<float>((spacing_sum_ + earlier * weight) / std::max(1.0, spacing_rows_ + weight));
  }

 private:
  void insert_batch(std::span<const RowId> batch) {
    std::vector<float> spacings(batch.size());
    work_.for_ranges(batch.size(), 32, [&](std::size_t begin, std::size_t end) {
      Linker linker(draft_, space_);
      for (std::size_t i = begin; i < end; ++i) spacings[i] = link_forward(linker, batch[i]);
    });
    for (const float spacing : spacings) {
      spacing_sum_ += spacing >= 0 ? spacing : 0;
      spacing_rows_ += spacing >= 0 ? 1 : 0;
    }
    const std::size_t rows = draft_.heights.size();
    const std::size_t shares = std::min(work_.threads(), divide_up(batch.size(), 64));
    work_.for_ranges_uncounted(rows, divide_up(rows, shares),
                               [&](std::size_t begin, std::size_t end) { link_back(batch, begin, end); });
  }

  // Nothing links to `row` yet, so no other thread reads the lists written here.
  float link_forward(Linker& linker, RowId row) {
    const std::size_t top = std::min(draft_.heights[row], draft_.heights[draft_.entry]);
    RowId start = linker.enter(row, top);
    float spacing = -1;
    std::vector<RowId> links;
    links.reserve(settings_.m);
    for (std::size_t layer = top + 1; layer-- > 0;) {
      const std::vector<std::uint64_t>& candidates = linker.search(row, layer, start, settings_.ef_construction);
      start = key_payload(candidates[0]);
      if (layer == 0) spacing = spacing_of(candidates, settings_.ef_construction);
      links.clear();
      linker.take_diverse(settings_.m, links);
      draft_.layers[layer].assign(row, links);
    }
    return spacing;
  }

  // Adds the reverse of those of the batch's links that end in [begin, end).
  void link_back(std::span<const RowId> batch, std::size_t begin, std::size_t end) {
    Linker linker(draft_, space_);
    std::vector<RowId> links;
    for (const RowId row : batch) {
      for (std::size_t height = 0; height <= draft_.heights[row]; ++height) {
        DraftLayer& layer = draft_.layers[height];
        for (const RowId target : layer.of(row)) {
          if (target >= begin && target < end) layer.prefetch_list(target);
        }
        for (const RowId target : layer.of(row)) {
          if (target < begin || target >= end || layer.append(target, row)) continue;
          links.assign(layer.of(target).begin(), layer.of(target).end());
          links.push_back(row);
          linker.measure(target, links);
          links.clear();
          linker.take_diverse(layer.capacity(), links);
          layer.assign(target, links);
        }
      }
    }
  }

  const GraphSettings& settings_;
  const RowSpace& space_;
  GraphDraft& draft_;
  Work& work_;
  double spacing_sum_ = 0;
  double spacing_rows_ = 0;
};

}  // namespace

Graph build_graph(const GraphSettings& settings, std::unique_ptr<RowSpace> space, const GraphInput& input, Work& work) {
  const std::size_t rows = input.firsts.size();
  const CarryOver carried(input);
  Random random(settings.seed + rows);
  std::vector<std::uint8_t> heights = carried.heights();
  std::vector<RowId> fresh;
  for (RowId row = 0; row < rows; ++row) {
    if (input.firsts[row] != row || carried.contains(row)) continue;
    heights[row] = random_height(random, settings.m);
    fresh.push_back(row);
  }
  random.shuffle(fresh);  // rows come sorted by cell, and a graph grown region by region is a poor one

  GraphDraft draft(std::move(heights), settings.m);
  work.begin_stage("linking the graph", carried.size() + fresh.size());
  carried.restore(draft, *space, work);
  Inserter inserter(settings, *space, draft, work);
  inserter.insert_all(std::move(fresh));
  if (!draft.slot_rows.empty()) draft.entry = draft.slot_rows[0];

  std::vector<Link> extra = connecting_links(draft, *space, input.firsts, work);
  space.reset();
  Graph graph = std::move(draft).pack(std::move(extra));
  graph.spacing = inserter.spacing(carried.size() > 0 ? input.previous->spacing : 0, carried.size());
  return graph;
}

}  // namespace favor
