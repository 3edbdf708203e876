// Queries: rankings by score.
#include <utility>

#include "arguments.h"
#include "filters.h"
#include "handle.h"
#include "ragged.h"
#include "results.h"
#include "rows.h"

namespace favor::python {
namespace {

Near near_from(nb::handle part) {
  Near near{.query = {}, .field = unless_none(text_from, part.attr("using"), "using")};
  const nb::object query = part.attr("query");
  if (PyUnicode_Check(query.ptr())) throw InvalidInput("Near takes a vector; Keywords takes text");
  if (is_sparse(query)) {
    SparseVector& sparse = near.query.emplace<SparseVector>();
    append_sparse(query, sparse.indices, sparse.weights);
    return near;
  }
  const Vectors vectors(query, "the query");
  if (!vectors.width()) throw InvalidInput("the query is empty");
  std::vector<float> floats(vectors.floats().begin(), vectors.floats().end());
  if (vectors.single()) {
    near.query = std::move(floats);
  } else {
    near.query = MultiVector{*vectors.width(), std::move(floats)};
  }
  return near;
}

// A lone surrogate, which no stored text has, becomes punctuation.
std::string keywords_text(nb::handle text) {
  if (!PyUnicode_Check(text.ptr())) return text_from(text, "the keywords");
  const nb::object bytes = checked(PyUnicode_AsEncodedString(text.ptr(), "utf-8", "replace"));
  return {PyBytes_AsString(bytes.ptr()), static_cast<std::size_t>(PyBytes_Size(bytes.ptr()))};
}

Keywords keywords_from(nb::handle part) {
  Keywords keywords{
      .text = keywords_text(part.attr("text")), .columns = {}, .every = flag_from(part.attr("every"), "every")};
  const nb::object columns = part.attr("columns");
  if (PyUnicode_Check(columns.ptr())) {
    keywords.columns.push_back({text_from(columns, "columns")});
  } else if (is_mapping(columns)) {
    for (const nb::handle item : columns.attr("items")()) {
      keywords.columns.push_back({text_from(item[0], "a column's name"), number_from(item[1], "a column's weight")});
    }
  } else {
    for (std::string& name : select_from(columns, "columns").names) keywords.columns.push_back({std::move(name)});
  }
  return keywords;
}

QueryPart part_from(nb::handle part) {
  const bool is_keywords = is_instance(part, imported().keywords);
  if (!is_keywords && !is_instance(part, imported().near)) {
    throw InvalidInput("a part of a query must be a favor.Near or a favor.Keywords, not " + name_of_type(part) +
                       (is_list(part) ? "; for a batch, use favor.per_query([...])" : ""));
  }
  QueryPart made = is_keywords ? QueryPart(keywords_from(part)) : QueryPart(near_from(part));
  const auto finish = [&](auto& own) {
    own.weight = number_from(part.attr("weight"), "weight");
    own.k = unless_none(count_from, part.attr("k"), "a part's k");
  };
  std::visit(finish, made);
  return made;
}

QueryOptions query_options_from(const nb::tuple& settings) {
  QueryOptions options{.k = count_from(settings[0], "k"),
                       .recall = unless_none(number_from, settings[2], "recall"),
                       .select = select_from(settings[3]),
                       .offset = count_from(settings[4], "offset"),
                       .group_by = unless_none(text_from, settings[5], "group_by"),
                       .group_size = count_from(settings[6], "group_size"),
                       .threads = unless_none(count_from, settings[7], "threads").value_or(0)};
  if (!settings[1].is_none()) options.fusion = fusion_named(text_from(settings[1], "fusion"));
  return options;
}

// The lazy results serve scores as they do distances.
Hits as_hits(ScoredHits hits) { return {std::move(hits.ids), std::move(hits.scores), std::move(hits.attributes), {}}; }

nb::object query_batch(CollectionHandle& self, nb::handle parts, nb::handle rescore, nb::handle where,
                       nb::handle params, QueryOptions options) {
  const nb::object listed = parts.attr("filters");
  const nb::object rescores = is_instance(rescore, imported().per_query) ? rescore.attr("filters") : nb::object();
  std::vector<Query> queries(nb::len(listed));
  for (std::size_t at = 0; at < queries.size(); ++at) {
    const nb::object own =
        rescores.is_valid() ? entry_for(at, queries.size(), rescores, "rescore") : nb::borrow(rescore);
    try {
      queries[at] = query_from(listed[at], own);
    } catch (...) {
      rethrow_at("query " + std::to_string(at));
    }
  }
  const std::vector<Filter> filters = differs_by_query(where, params) ? filter_for_each(queries.size(), where, params)
                                                                      : std::vector{filter_from(where, params)};
  options.progress = interruptible();
  std::vector<Hits> answers;
  answers.reserve(queries.size());
  for (ScoredHits& hits : without_gil([&] { return self->query_batch(queries, filters, options); })) {
    answers.push_back(as_hits(std::move(hits)));
  }
  const std::size_t width = padded_width(answers, options.k, options.group_size);
  return nb::cast(LazyBatchHits{std::move(answers), width, true});
}

nb::object query(CollectionHandle& self, nb::handle parts, nb::handle rescore, nb::handle where, nb::handle params,
                 nb::tuple settings) {
  const QueryOptions options = query_options_from(settings);
  if (is_instance(parts, imported().per_query)) return query_batch(self, parts, rescore, where, params, options);
  const Query asked = query_from(parts, rescore);
  const Filter filter = filter_from(where, params);
  return nb::cast(LazyHits{as_hits(without_gil([&] { return self->query(asked, filter, options); }))});
}

nb::tuple report_of(const PartReport& part) {
  return nb::make_tuple(to_str(part.kind), to_str(part.source), part.k, part.found, to_str(part.detail));
}

// (hits, parts, fusion, rescore, text)
nb::tuple explain_query(CollectionHandle& self, nb::handle parts, nb::handle rescore, nb::handle where,
                        nb::handle params, nb::tuple settings) {
  const QueryOptions options = query_options_from(settings);
  const Query asked = query_from(parts, rescore);
  const Filter filter = filter_from(where, params);
  QueryExplanation explanation = without_gil([&] { return self->explain_query(asked, filter, options); });
  nb::list reports;
  for (const PartReport& part : explanation.parts) reports.append(report_of(part));
  const nb::object text = to_str(describe(explanation));
  return nb::make_tuple(LazyHits{as_hits(std::move(explanation.hits))}, reports,
                        explanation.fusion ? to_str(name_of(*explanation.fusion)) : nb::none(),
                        explanation.rescore ? nb::object(report_of(*explanation.rescore)) : nb::none(), text);
}

void index_text(CollectionHandle& self, nb::handle column, nb::handle language, nb::handle report) {
  const std::string name = text_from(column, "the column");
  const std::optional<std::string> own = unless_none(text_from, language, "language");
  const Progress progress = interruptible(report);
  without_gil([&] { self->index_text(name, own, progress); });
}

}  // namespace

Query query_from(nb::handle parts, nb::handle rescore) {
  Query query;
  if (is_list(parts)) {
    for (const nb::handle part : parts) query.parts.push_back(part_from(part));
  } else {
    query.parts.push_back(part_from(parts));
  }
  if (is_list(rescore)) throw InvalidInput("rescore takes one part, not a list");
  if (!rescore.is_none()) query.rescore = part_from(rescore);
  return query;
}

void bind_queries(CollectionClass& collection) {
  bind_method(collection, "query", query);
  bind_method(collection, "explain_query", explain_query);
  bind_method(collection, "index_text", index_text);
}

}  // namespace favor::python
