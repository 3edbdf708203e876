// One part of a query, by whichever ranking its kind has.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "favor/query.h"
#include "search/keywords/term_census.h"
#include "search/rank/bound_filter.h"
#include "search/rank/top_rows.h"

namespace favor {

// What a part ranks, and how well.
struct PartScope {
  const Corpus& corpus;
  const BoundFilter& filter;
  std::size_t k;  // at least 1
  std::optional<double> recall;
  Progress progress = {};
  TermCensus census = {};
};

// Whether it runs on postings: keywords, or a sparse vector.
bool is_by_terms(const QueryPart& part);

// The best k rows that pass, in order. This and the next two throw InvalidInput.
std::vector<Scored> rank_part(const QueryPart& part, const PartScope& scope, PartReport* report = nullptr);

// The field of that name, which must be of the query's kind; without one, the field that the query means.
const VectorField& field_for(const FieldSet& fields, const QueryVector& query, const std::optional<std::string>& name);
// For a field of the query's kind.
void check_query_vector(const VectorField& field, const QueryVector& query);

}  // namespace favor
