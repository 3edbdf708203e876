#include "engine/read/query_parts.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "engine/read/examples.h"
#include "favor/error.h"
#include "search/keywords/rankings.h"
#include "search/multi/max_sim.h"
#include "search/plan/planner.h"
#include "search/prepared_search.h"
#include "segment/checks.h"
#include "segment/row_list.h"

namespace favor {
namespace {

std::string describe(const TermWork& work) {
  return "exact; " + std::to_string(work.listed) + " listed rows scored, and " + std::to_string(work.scored) +
         " of the terms' " + std::to_string(work.postings) + " postings";
}

Queries checked(const VectorField& field, const std::vector<float>& query) {
  return {field, query, Queries::Count::kOne};
}

std::vector<SparseEntry> checked(const VectorField& field, const SparseVector& query) {
  return admit_sparse(query.indices, query.weights, [&] { return field.prefix() + "the query"; });
}

Queries checked(const VectorField& field, const MultiVector& query) {
  if (query.values.empty()) throw InvalidInput(field.prefix() + "the query has no vectors");
  if (const std::size_t width = field.settings.dense().width(); query.width != width) {
    throw InvalidInput(field.prefix() + "the query's vectors have " + std::to_string(query.width) +
                       " numbers, but the field's have " + std::to_string(width));
  }
  return {field, query.values, Queries::Count::kOfMultiVector};
}

class PartRanking {
 public:
  PartRanking(const PartScope& scope, PartReport* report) : scope_(scope), corpus_(scope.corpus), report_(report) {}

  [[nodiscard]] std::vector<Scored> rank(const Keywords& keywords) const {
    TermWork work;
    std::vector<Scored> rows = rank_by_keywords(corpus_, keywords, scope_.filter, scope_.k, scope_.census, work);
    if (report_ == nullptr) return rows;
    std::string columns;
    for (const WeightedColumn& column : keywords.columns) columns += (columns.empty() ? "" : ", ") + column.name;
    *report_ = {"keywords", columns, scope_.k, rows.size(), describe(work)};
    return rows;
  }

  [[nodiscard]] std::vector<Scored> rank(const Near& near) const {
    const VectorField& field = field_for(*corpus_.fields, near.query, near.field);
    return std::visit([&](const auto& query) { return rank(query, field); }, near.query);
  }

  [[nodiscard]] std::vector<Scored> rank(const detail::Examples& examples) const {
    return rank_by_examples(examples, scope_, report_);
  }

  [[nodiscard]] std::vector<Scored> rank(const detail::Ranked& ranked) const {
    const IdSpan ids = span_of(ranked.ids);
    if (size_of(ids) != ranked.scores.size() ||
        !std::ranges::all_of(ranked.scores, [](float score) { return std::isfinite(score); })) {
      throw InvalidInput("a ranking needs one finite score for each id");
    }
    check_id_type(*corpus_.schema, ids);
    std::vector<Scored> rows;
    for (std::size_t at = 0; at < ranked.scores.size(); ++at) {
      const std::optional<RowRef> row = find_live(corpus_, id_at(ids, at));
      if (row && scope_.filter.passes(*row)) rows.push_back({*row, ranked.scores[at] + 0.0F});
    }
    // Of an id that is given twice, the better score counts.
    std::ranges::sort(rows, {}, [](const Scored& row) { return std::pair(row.at, -row.score); });
    rows.erase(std::ranges::unique(rows, {}, &Scored::at).begin(), rows.end());
    sort_by_score(corpus_, rows);
    rows.resize(std::min(rows.size(), scope_.k));
    if (report_ != nullptr) *report_ = {"ranked", "", scope_.k, rows.size(), "as given"};
    return rows;
  }

 private:
  [[nodiscard]] std::vector<Scored> rank(const std::vector<float>& query, const VectorField& field) const {
    const Queries floats = checked(field, query);
    const PreparedSearch search(corpus_, field, scope_.filter, scope_.k, {.recall = scope_.recall});
    Account account;
    account.progress = &scope_.progress;
    std::vector<Scored> rows;
    const float at_no_distance = field.settings.metric == Metric::kCosine ? 1 : 0;
    for (const Neighbour& found : search.run(floats[0], account))
      rows.push_back({found.at, at_no_distance - found.distance});
    sort_by_score(corpus_, rows);  // distances that differ may give one score
    if (report_ == nullptr) return rows;
    Explanation explanation = search.explain(account);
    explanation.hits.stats = account.stats;
    return reported(std::move(rows), field, favor::describe(explanation));
  }

  [[nodiscard]] std::vector<Scored> rank(const SparseVector& query, const VectorField& field) const {
    TermWork work;
    std::vector<Scored> rows =
        rank_by_sparse(corpus_, field, checked(field, query), scope_.filter, scope_.k, scope_.census, work);
    return report_ == nullptr ? std::move(rows) : reported(std::move(rows), field, describe(work));
  }

  [[nodiscard]] std::vector<Scored> rank(const MultiVector& query, const VectorField& field) const {
    MultiWork work;
    std::vector<Scored> rows = rank_by_max_sim(corpus_, field, checked(field, query), scope_.filter, scope_.k,
                                               scope_.recall.value_or(kDefaultRecall), scope_.progress, work);
    return reported(std::move(rows), field,
                    std::to_string(work.by_cells) + " rows scored by their cells, " + std::to_string(work.by_codes) +
                        " on codes, " + std::to_string(work.exactly) + " exactly");
  }

  [[nodiscard]] std::vector<Scored> reported(std::vector<Scored> rows, const VectorField& field,
                                             std::string detail) const {
    if (report_ != nullptr) {
      *report_ = {name_of(field.settings.kind), field.name, scope_.k, rows.size(), std::move(detail)};
    }
    return rows;
  }

  const PartScope& scope_;
  const Corpus& corpus_;
  PartReport* report_;
};

}  // namespace

bool is_by_terms(const QueryPart& part) {
  const Near* near = std::get_if<Near>(&part);
  return near != nullptr ? std::holds_alternative<SparseVector>(near->query) : std::holds_alternative<Keywords>(part);
}

std::vector<Scored> rank_part(const QueryPart& part, const PartScope& scope, PartReport* report) {
  const PartRanking ranking(scope, report);
  return std::visit([&](const auto& own) { return ranking.rank(own); }, part);
}

const VectorField& field_for(const FieldSet& fields, const QueryVector& query, const std::optional<std::string>& name) {
  if (const auto* dense = std::get_if<std::vector<float>>(&query)) {
    return fields.resolve(name, FieldKind::kDense, dense->size());
  }
  if (const auto* multi = std::get_if<MultiVector>(&query))
    return fields.resolve(name, FieldKind::kMulti, multi->width);
  return fields.resolve(name, FieldKind::kSparse, 0);
}

void check_query_vector(const VectorField& field, const QueryVector& query) {
  std::visit([&](const auto& own) { checked(field, own); }, query);
}

}  // namespace favor
