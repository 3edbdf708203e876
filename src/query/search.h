// The k nearest live rows of a view that pass a filter.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "base/row_id.h"
#include "favor/filter.h"
#include "favor/search.h"
#include "query/account.h"
#include "query/view.h"

namespace favor {

struct Neighbour {
  float distance = 0;  // in the metric's own unit, from the floats
  RowRef at;
};

// Throws InvalidInput unless `recall`, `route`, `ef` and `tuning` are in range and make sense together.
void check_route_options(const SearchOptions& options);

// A filter bound to a view, and the plan for it. Any number of threads may search with it at once.
class PreparedSearch {
 public:
  // Of `options` it reads `recall`, `route`, `ef` and `tuning`, which have been checked; `k` is at least 1. `queries`
  // is how many searches will follow. `view` must outlive this. Throws FilterError.
  PreparedSearch(const View& view, const Filter& filter, std::size_t k, const SearchOptions& options,
                 std::size_t queries);
  PreparedSearch(const PreparedSearch&) = delete;
  PreparedSearch& operator=(const PreparedSearch&) = delete;
  ~PreparedSearch();

  // min(k, matches) rows, nearest first, equal distances in id order. `query` is finite and within the limits.
  std::vector<Neighbour> run(std::span<const float> query, Account& account) const;
  // The size of that part of the index from which each search reads only what is near its query.
  [[nodiscard]] std::size_t bytes_in_reach() const;
  // All of an explanation but its hits.
  [[nodiscard]] Explanation explain(const Account& account) const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace favor
