// The k nearest live rows of a corpus that pass a filter.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "favor/filter.h"
#include "favor/search.h"
#include "primitives/row_id.h"
#include "search/rank/account.h"
#include "search/rank/bound_filter.h"
#include "search/rank/reranker.h"
#include "segment/corpus.h"

namespace favor {

// Throws InvalidInput unless `recall`, `route`, `ef` and `tuning` are in range and make sense together.
void check_route_options(const SearchOptions& options);

// A filter bound to a corpus, and the plan for it. Any number of threads may search with it at once.
class PreparedSearch {
 public:
  // Of `options` it reads `recall`, `route`, `ef` and `tuning`, which have been checked; `k` is at least 1. `queries`
  // is how many searches will follow. `corpus` and its `field` must outlive this. Throws FilterError.
  PreparedSearch(const Corpus& corpus, const VectorField& field, const Filter& where, std::size_t k,
                 const SearchOptions& options, std::size_t queries);
  // `filter` must outlive this too.
  PreparedSearch(const Corpus& corpus, const VectorField& field, const BoundFilter& filter, std::size_t k,
                 const SearchOptions& options, std::size_t queries = 1);
  PreparedSearch(const PreparedSearch&) = delete;
  PreparedSearch& operator=(const PreparedSearch&) = delete;
  ~PreparedSearch();

  // min(k, matches) rows, nearest first, equal distances in id order. `query` is one of `Queries`.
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
