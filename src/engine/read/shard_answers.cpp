#include "engine/read/shard_answers.h"

#include <algorithm>

#include "favor/error.h"
#include "segment/row_list.h"

namespace favor {

std::vector<std::vector<Scored>> ShardAnswers::rank(std::vector<detail::Ask> asks) {
  std::vector<std::vector<Scored>> rankings(asks.size());
  if (answers_.size() < asks.size()) {
    if (open_.empty()) open_ = std::move(asks);
    return rankings;
  }
  for (std::size_t at = 0; at < asks.size(); ++at) rankings[at] = best_of(answers_[at], asks[at].k);
  answers_ = answers_.subspan(asks.size());
  return rankings;
}

std::vector<Scored> ShardAnswers::best_of(const detail::Ranking& answer, std::size_t k) const {
  const IdSpan ids = span_of(answer.ids);
  if (size_of(ids) != answer.values.size()) throw InvalidInput("a shard's answer needs one value for each id");
  std::vector<Scored> rows;
  rows.reserve(answer.values.size());
  for (std::size_t at = 0; at < answer.values.size(); ++at) {
    const std::optional<RowRef> row = find_live(corpus_, id_at(ids, at));
    if (!row) throw InvalidInput("the row " + describe_id(id_at(ids, at)) + " is not among the candidates");
    rows.push_back({*row, sign_ * answer.values[at]});
  }
  sort_by_score(corpus_, rows);
  rows.resize(std::min(rows.size(), k));
  return rows;
}

}  // namespace favor
