// For favor's own Python package: the core's side of a collection in shards. Nothing here is promised to stay.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "favor/collection.h"

namespace favor::detail {

// What keyword and sparse scores depend on, under opaque keys. The shards' counts add up to those of the whole.
using TermCounts = std::map<std::string, double>;
// Adds the shard's counts for this query.
void count_terms(const Collection& shard, const Query& query, TermCounts& counts);
// A snapshot whose queries score by these counts in place of its own.
Collection with_term_counts(const Collection& shard, TermCounts totals);

// The column that `group_by` reads. Unset for the ids, and if no row has had a value there.
std::optional<std::string> grouped_column(const Collection& shard, const std::string& group_by);

// Each shard is to give its best k rows that also pass a filter.
struct Ask {
  std::size_t part = 0;  // of a query; one past the last means its rescoring
  Document also = {};    // in the dict form; may be empty
  std::size_t k = 0;
};

// Scores for a query, and distances for a search.
struct Ranking {
  Ids ids;
  std::vector<float> values;
};

struct Merged {
  std::vector<Ask> asks;
  Ranking result;  // only if there are no asks
};

// A search or a query as a whole collection would run it, as far as the shards' answers reach. Call it first with no
// answers, and then again with those to all of its asks so far, in order. An answer is the shards' rows one after
// another. `candidates` has each of those rows, with its value in the grouped column, which must not change meanwhile.
Merged merge_search(const Collection& candidates, const SearchOptions& options, std::span<const Ranking> answers);
Merged merge_query(const Collection& candidates, const Query& query, const QueryOptions& options,
                   std::span<const Ranking> answers);

// From all the values of each shard, one shard after another.
std::vector<Facet> merge_facets(std::span<const Facet> facets, std::size_t limit);

// The positions of these rows in the order of a scan. `values` are their `order_values`.
std::vector<std::size_t> merge_scans(IdSpan ids, const List& values, bool descending);

}  // namespace favor::detail
