// What a search does around the routes: `offset`, `radius`, `group_by` and `select`.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "search/prepared_search.h"
#include "segment/row_list.h"
#include "segment/state.h"

namespace favor {

// Throws InvalidInput unless the options make sense on any collection.
void check_search_options(const SearchOptions& options);

// One filter and one set of checked options on one field of one state, all of which must outlive it. Any number of
// threads may search with it at once.
class SearchRequest {
 public:
  // `queries` is how many searches will follow. Throws FilterError or InvalidInput.
  SearchRequest(const State& state, const VectorField& field, const Filter& filter, const SearchOptions& options,
                std::size_t queries);

  [[nodiscard]] Hits search(std::span<const float> query) const;
  [[nodiscard]] Explanation explain(std::span<const float> query) const;
  [[nodiscard]] std::size_t bytes_in_reach() const { return prepared_ ? prepared_->bytes_in_reach() : 0; }

 private:
  Hits search(std::span<const float> query, Account& account) const;
  [[nodiscard]] bool is_within_radius(const Neighbour& neighbour) const;
  [[nodiscard]] IdView id_of(const Neighbour& neighbour) const;
  std::vector<Neighbour> nearest_rows(std::span<const float> query, Account& account) const;
  std::vector<Neighbour> nearest_groups(std::span<const float> query, Account& account) const;
  [[nodiscard]] Hits hits_of(std::span<const Neighbour> found, const Stats& stats) const;

  const State& state_;
  const VectorField& field_;
  const Filter& filter_;
  const SearchOptions& options_;
  const Selection selection_;
  const SchemaColumn* group_ = nullptr;
  std::size_t wanted_ = 0;                  // results, with those that `offset` skips; at most the rows
  std::size_t first_k_ = 0;                 // of the first search for them
  std::optional<PreparedSearch> prepared_;  // unset if the collection is empty
};

}  // namespace favor
