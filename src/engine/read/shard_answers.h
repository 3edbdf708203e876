// Rankings that come from shards. A request that lacks one runs on as if no row were left, and is run again once the
// shards have answered. It then asks the same things in the same order, so an answer is known by its turn.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "favor/detail/shards.h"
#include "search/rank/top_rows.h"

namespace favor {

// The arguments must outlive it. One thread at a time.
class ShardAnswers {
 public:
  enum class Values : bool { kScores, kDistances };
  ShardAnswers(const Corpus& candidates, std::span<const detail::Ranking> answers, Values values)
      : corpus_(candidates), answers_(answers), sign_(values == Values::kScores ? 1 : -1) {}

  // For each ask, the best k rows of all the shards, in order. Asks that are made together go out together.
  std::vector<std::vector<Scored>> rank(std::vector<detail::Ask> asks);
  std::vector<Scored> rank(detail::Ask ask) { return std::move(rank(std::vector{std::move(ask)}).front()); }
  // The first that had no answer.
  std::vector<detail::Ask> open_asks() && { return std::move(open_); }

 private:
  [[nodiscard]] std::vector<Scored> best_of(const detail::Ranking& answer, std::size_t k) const;

  const Corpus& corpus_;
  std::span<const detail::Ranking> answers_;  // those whose turn has not come
  float sign_;
  std::vector<detail::Ask> open_;
};

}  // namespace favor
