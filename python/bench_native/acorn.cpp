#include "acorn.h"

#include <algorithm>
#include <array>

#include "primitives/bits.h"
#include "primitives/ordered_key.h"
#include "primitives/random.h"

namespace favor::bench {
namespace {

// Rows of one batch cannot link to each other, so a batch is a small share of the rows before it.
constexpr std::size_t kBatchOfInserted = 32;
constexpr std::size_t kRowsATask = 16;
// ACORN's paper cuts a look-up at M rows. 2M, the degree of HNSW's lowest layer, was faster at equal recall under
// every filter that we tried, and a baseline gets its best.
constexpr std::size_t kLookUpOfM = 2;

// ACORN's look-up of a row's neighbours: the first `limit` that pass, among its links and then among the links of
// those from position `expanded_from` on.
class LookUp {
 public:
  LookUp(const Probe& probe, std::size_t limit) : probe_(probe), limit_(limit) {}

  template <class LinksOf>
  std::span<const RowId> around(RowId row, std::size_t expanded_from, const LinksOf& links_of) {
    const std::span<const RowId> links = links_of(row);
    count_ = 0;
    take(links);
    if (count_ < limit_) {
      for (std::size_t i = expanded_from; i < links.size(); ++i) prefetch(links_of(links[i]).data());
    }
    for (std::size_t i = expanded_from; i < links.size() && count_ < limit_; ++i) take(links_of(links[i]));
    return std::span(found_).first(count_);
  }

 private:
  void take(std::span<const RowId> links) {
    for (std::size_t i = 0; i < links.size() && count_ < limit_; ++i) {
      found_[count_] = links[i];
      count_ += probe_.passes(links[i]) ? 1 : 0;
    }
  }

  const Probe& probe_;
  std::size_t limit_;
  std::size_t count_ = 0;
  std::array<RowId, kMaxDegree> found_{};
};

// Keeps each row's m * gamma nearest on every layer, and compresses the lowest layer at the end.
class Builder {
 public:
  Builder(const VectorRows& floats, std::size_t rows, const AcornSettings& settings)
      : floats_(floats), rows_(rows), settings_(settings), heights_(rows) {
    Random random(rows);
    for (std::size_t& height : heights_) {
      while (random.below(settings.m) == 0) ++height;
    }
    std::iter_swap(heights_.begin(), std::max_element(heights_.begin(), heights_.end()));
    lists_.resize((heights_[0] + 1) * rows);
  }

  void insert_all(Work& work) {
    std::vector<RowId> order = Random(0).permutation(rows_);
    std::erase(order, 0);
    work.begin_stage("linking ACORN-gamma", order.size());
    for (std::size_t done = 0; done < order.size();) {
      const auto batch = std::span(order).subspan(done, std::min(1 + done / kBatchOfInserted, order.size() - done));
      work.for_ranges(batch.size(), kRowsATask, [&](std::size_t begin, std::size_t end) {
        Visited visited;
        for (std::size_t i = begin; i < end; ++i) link_forward(batch[i], visited);
      });
      work.for_ranges_uncounted(rows_, divide_up(rows_, work.threads()),
                                [&](std::size_t begin, std::size_t end) { link_back(batch, begin, end); });
      done += batch.size();
    }
  }

  [[nodiscard]] AcornGraph compress() const {
    AcornGraph graph{rows_, {0}, {}};
    Visited two_hops;
    std::vector<RowId> links;
    for (std::size_t node = 0; node < lists_.size(); ++node) {
      two_hops.reset(rows_);
      std::size_t chosen = 0;
      for (const std::uint64_t key : lists_[node]) {
        const RowId row = key_payload(key);
        if (node < rows_ && chosen >= settings_.kept) {
          if (two_hops.size() + chosen > width()) break;
          if (two_hops.contains(row)) continue;
          // Only a row's first links are sure to survive its own compression.
          two_hops.add(first_links(row, settings_.kept, links));
        }
        graph.targets.push_back(row);
        ++chosen;
      }
      graph.starts.push_back(graph.targets.size());
    }
    return graph;
  }

 private:
  [[nodiscard]] std::size_t width() const { return settings_.m * settings_.gamma; }

  std::span<const RowId> first_links(std::size_t node, std::size_t count, std::vector<RowId>& out) const {
    out.resize(std::min(count, lists_[node].size()));
    for (std::size_t i = 0; i < out.size(); ++i) out[i] = key_payload(lists_[node][i]);
    return out;
  }

  // The build's searches follow only the first links of a row. Nothing links to `row` yet.
  void link_forward(RowId row, Visited& visited) {
    Probe probe(floats_, {});
    probe.aim(static_cast<const float*>(floats_[row]));
    std::vector<RowId> links;
    RowId entry = 0;
    for (std::size_t layer = heights_[0] + 1; layer-- > 0;) {
      const bool joins = layer <= heights_[row];
      const std::vector<PaperRow> found = best_first(probe, visited, rows_, entry, joins ? width() : 1, [&](RowId at) {
        return first_links(layer * rows_ + at, kLookUpOfM * settings_.m, links);
      });
      entry = found.back().row;
      for (auto near = found.rbegin(); joins && near != found.rend(); ++near) {
        lists_[layer * rows_ + row].push_back(make_key(static_cast<float>(near->distance), near->row));
      }
    }
  }

  // Adds the reverse of those of the batch's links that end in [begin, end).
  void link_back(std::span<const RowId> batch, std::size_t begin, std::size_t end) {
    for (const RowId row : batch) {
      for (std::size_t layer = 0; layer <= heights_[row]; ++layer) {
        for (const std::uint64_t key : lists_[layer * rows_ + row]) {
          if (key_payload(key) < begin || key_payload(key) >= end) continue;
          std::vector<std::uint64_t>& list = lists_[layer * rows_ + key_payload(key)];
          const std::uint64_t back = make_key(key_score(key), row);
          if (list.size() == width() && back > list.back()) continue;
          if (list.size() == width()) list.pop_back();
          list.insert(std::upper_bound(list.begin(), list.end(), back), back);
        }
      }
    }
  }

  VectorRows floats_;
  std::size_t rows_;
  AcornSettings settings_;
  std::vector<std::size_t> heights_;
  std::vector<std::vector<std::uint64_t>> lists_;  // by node; keys of distance and row, rising
};

}  // namespace

AcornGraph build_acorn(const VectorRows& floats, std::size_t rows, const AcornSettings& settings, Work& work) {
  Builder builder(floats, rows, settings);
  builder.insert_all(work);
  return builder.compress();
}

std::vector<PaperRow> search_acorn_1(const Graph& graph, std::size_t m, Probe& probe, Visited& visited,
                                     std::size_t ef) {
  LookUp look_up(probe, kLookUpOfM * m);
  const auto links_of = [&](RowId row) { return graph.lowest.of(row); };
  return best_first(probe, visited, graph.lowest.nodes(), entry_of(graph, probe), ef,
                    [&](RowId row) { return look_up.around(row, 0, links_of); });
}

std::vector<PaperRow> search_acorn_gamma(const AcornGraph& graph, const AcornSettings& settings, Probe& probe,
                                         Visited& visited, std::size_t ef) {
  LookUp look_up(probe, kLookUpOfM * settings.m);
  const auto search = [&](Probe& counted, std::size_t layer, RowId entry, std::size_t width) {
    const auto links_of = [&](RowId row) { return graph.of(layer * graph.rows + row); };
    const std::size_t expanded_from = layer == 0 ? settings.kept : graph.rows;
    return best_first(counted, visited, graph.rows, entry, width,
                      [&](RowId row) { return look_up.around(row, expanded_from, links_of); });
  };
  Probe above = probe;  // the path is counted on the lowest layer only
  RowId entry = 0;
  for (std::size_t layer = graph.layers(); --layer > 0;) {
    for (const PaperRow& nearest : search(above, layer, entry, 1)) entry = nearest.row;
  }
  return search(probe, 0, entry, ef);
}

}  // namespace favor::bench
