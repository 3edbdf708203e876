#include "engine/read/parts.h"

#include <string>

#include "favor/error.h"
#include "search/keywords/rankings.h"
#include "search/multi/max_sim.h"
#include "search/plan/planner.h"
#include "search/prepared_search.h"

namespace favor {
namespace {

std::string describe(const TermWork& work) {
  return "exact; " + std::to_string(work.listed) + " listed rows scored, and " + std::to_string(work.scored) +
         " of the terms' " + std::to_string(work.postings) + " postings";
}

class PartRanking {
 public:
  PartRanking(const Corpus& corpus, const BoundFilter& filter, std::size_t k, std::optional<double> recall,
              PartReport* report)
      : corpus_(corpus), filter_(filter), k_(k), recall_(recall), report_(report) {}

  [[nodiscard]] std::vector<Scored> rank(const Keywords& keywords) const {
    TermWork work;
    std::vector<Scored> rows = rank_by_keywords(corpus_, keywords, filter_, k_, work);
    if (report_ == nullptr) return rows;
    std::string columns;
    for (const WeightedColumn& column : keywords.columns) columns += (columns.empty() ? "" : ", ") + column.name;
    *report_ = {"keywords", columns, k_, rows.size(), describe(work)};
    return rows;
  }

  [[nodiscard]] std::vector<Scored> rank(const Near& near) const {
    return std::visit([&](const auto& query) { return rank(query, near.field); }, near.query);
  }

 private:
  [[nodiscard]] std::vector<Scored> rank(const std::vector<float>& query,
                                         const std::optional<std::string>& name) const {
    const VectorField& field = corpus_.fields->resolve(name, FieldKind::kDense, query.size());
    const Queries checked(field, query, Queries::Count::kOne);
    const PreparedSearch search(corpus_, field, filter_, k_, {.recall = recall_});
    Account account;
    std::vector<Scored> rows;
    const float at_no_distance = field.settings.metric == Metric::kCosine ? 1 : 0;
    for (const Neighbour& found : search.run(checked[0], account))
      rows.push_back({found.at, at_no_distance - found.distance});
    sort_by_score(corpus_, rows);  // distances that differ may give one score
    if (report_ == nullptr) return rows;
    Explanation explanation = search.explain(account);
    explanation.hits.stats = account.stats;
    return reported(std::move(rows), field, favor::describe(explanation));
  }

  [[nodiscard]] std::vector<Scored> rank(const SparseVector& query, const std::optional<std::string>& name) const {
    const VectorField& field = corpus_.fields->resolve(name, FieldKind::kSparse, 0);
    const std::vector<SparseEntry> entries =
        admit_sparse(query.indices, query.weights, [&] { return field.prefix() + "the query"; });
    TermWork work;
    std::vector<Scored> rows = rank_by_sparse(corpus_, field, entries, filter_, k_, work);
    return report_ == nullptr ? std::move(rows) : reported(std::move(rows), field, describe(work));
  }

  [[nodiscard]] std::vector<Scored> rank(const MultiVector& query, const std::optional<std::string>& name) const {
    const VectorField& field = corpus_.fields->resolve(name, FieldKind::kMulti, query.width);
    if (query.values.empty()) throw InvalidInput(field.prefix() + "the query has no vectors");
    if (const std::size_t width = field.settings.dense().width(); query.width != width) {
      throw InvalidInput(field.prefix() + "the query's vectors have " + std::to_string(query.width) +
                         " numbers, but the field's have " + std::to_string(width));
    }
    const Queries checked(field, query.values, Queries::Count::kOfMultiVector);
    MultiWork work;
    std::vector<Scored> rows =
        rank_by_max_sim(corpus_, field, checked, filter_, k_, recall_.value_or(kDefaultRecall), work);
    return reported(std::move(rows), field,
                    std::to_string(work.by_cells) + " rows scored by their cells, " + std::to_string(work.by_codes) +
                        " on codes, " + std::to_string(work.exactly) + " exactly");
  }

  [[nodiscard]] std::vector<Scored> reported(std::vector<Scored> rows, const VectorField& field,
                                             std::string detail) const {
    if (report_ != nullptr) *report_ = {name_of(field.settings.kind), field.name, k_, rows.size(), std::move(detail)};
    return rows;
  }

  const Corpus& corpus_;
  const BoundFilter& filter_;
  std::size_t k_;
  std::optional<double> recall_;
  PartReport* report_;
};

}  // namespace

std::vector<Scored> rank_part(const Corpus& corpus, const QueryPart& part, const BoundFilter& filter, std::size_t k,
                              std::optional<double> recall, PartReport* report) {
  const PartRanking ranking(corpus, filter, k, recall, report);
  return std::visit([&](const auto& own) { return ranking.rank(own); }, part);
}

}  // namespace favor
