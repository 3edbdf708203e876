// What a search does around the routes: pages, `radius`, `diversity`, groups, and what comes with each hit.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "engine/read/groups.h"
#include "engine/read/pages.h"
#include "engine/read/shard_answers.h"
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
  // `queries` is how many searches will follow. Throws FilterError or InvalidInput. With `shards`, they search the
  // field by the filter, and the state holds just the rows that they have found.
  SearchRequest(const State& state, const VectorField& field, const Filter& filter, const SearchOptions& options,
                std::size_t queries, ShardAnswers* shards = nullptr);

  // `progress` is null in a batch, whose threads must not call it.
  [[nodiscard]] Hits search(std::span<const float> query, const Progress* progress = nullptr) const;
  [[nodiscard]] Explanation explain(std::span<const float> query) const;
  [[nodiscard]] std::size_t bytes_in_reach() const { return prepared_ ? prepared_->bytes_in_reach() : 0; }

 private:
  Hits search(std::span<const float> query, Account& account) const;
  // How many of the nearest rows so many results are chosen from, and how many the first search for them asks for.
  [[nodiscard]] std::size_t rows_for(std::size_t results) const;
  [[nodiscard]] std::size_t first_k_for(std::size_t results) const;
  std::vector<Neighbour> nearest(std::span<const float> query, const Document& also, std::size_t k,
                                 Account& account) const;
  std::vector<Neighbour> best_rows(std::span<const float> query, std::size_t count, Account& account) const;
  std::vector<Group> best_groups(std::span<const float> query, const ValueSource& source, std::size_t count,
                                 Account& account) const;
  [[nodiscard]] Hits hits_of(std::span<const Neighbour> found, const Stats& stats) const;

  const State& state_;
  const VectorField& field_;
  const Filter& filter_;
  const SearchOptions& options_;
  ShardAnswers* const shards_;
  const std::size_t rows_;  // at most
  const Selection selection_;
  std::optional<ValueSource> group_;
  Page page_;
  std::size_t first_k_ = 0;
  std::optional<PreparedSearch> prepared_;  // for `first_k_`; unset if the collection is empty, and with shards
};

}  // namespace favor
