#include "search/query_order.h"

#include <algorithm>
#include <numeric>

#include "index/dense/index_contents.h"
#include "kernels/ordering.h"

namespace favor {
namespace {

// Less than this stays in the nearer caches in any order.
constexpr std::size_t kOrderFromBytes = std::size_t{16} << 20U;
// With fewer queries than one for this many groups of cells, hardly any two are neighbours.
constexpr std::size_t kGroupsPerQuery = 2;
constexpr std::size_t kFewestQueries = 32;    // or, in an index of few groups, than this
constexpr std::size_t kQueriesPerTask = 512;  // a few times what starting a thread costs

}  // namespace

std::vector<RowId> query_order(const Index* index, std::size_t dim, std::span<const float> queries,
                               std::size_t bytes_in_reach, Work& work) {
  std::vector<RowId> order(queries.size() / dim);
  std::iota(order.begin(), order.end(), RowId{0});
  if (index == nullptr || bytes_in_reach < kOrderFromBytes) return order;
  const Model& model = index->model;
  const Points& groups = model.centroids.groups();
  if (order.size() < std::max(kFewestQueries, groups.count() / kGroupsPerQuery)) return order;

  std::vector<CellId> homes(order.size());
  work.for_ranges_uncounted(order.size(), kQueriesPerTask, [&](std::size_t begin, std::size_t end) {
    Projector projector;
    std::vector<float> scores(groups.count() + kTileRows);
    for (std::size_t query = begin; query < end; ++query) {
      projector.project(model.space, &queries[query * dim]);
      groups.score(projector.rounded(), Compare::kAsQuery, scores.data());
      homes[query] = static_cast<CellId>(lowest_of(std::span(scores).first(groups.count())));
    }
  });
  return order_by_cell(homes, starts_of(homes, groups.count()));
}

}  // namespace favor
