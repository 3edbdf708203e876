// Queries: rankings by score.
#include <algorithm>
#include <utility>

#include "arguments.h"
#include "filters.h"
#include "handle.h"
#include "queries.h"
#include "results.h"

namespace favor::python {
namespace {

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

// Of a single query, only MaxSim can take long enough to need Ctrl-C.
Progress progress_for(const Query& query) {
  const auto is_multi = [](const QueryPart& part) {
    const Near* near = std::get_if<Near>(&part);
    return near != nullptr && std::holds_alternative<MultiVector>(near->query);
  };
  const bool has_multi = std::ranges::any_of(query.parts, is_multi) || (query.rescore && is_multi(*query.rescore));
  return has_multi ? interruptible_in("scoring") : Progress();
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
  QueryOptions options = query_options_from(settings);
  if (is_instance(parts, imported().per_query)) return query_batch(self, parts, rescore, where, params, options);
  const Query asked = query_from(parts, rescore);
  options.progress = progress_for(asked);
  const Filter filter = filter_from(where, params);
  return nb::cast(LazyHits{as_hits(without_gil([&] { return self->query(asked, filter, options); }))});
}

nb::tuple report_of(const PartReport& part) {
  return nb::make_tuple(to_str(part.kind), to_str(part.source), part.k, part.found, to_str(part.detail));
}

// (hits, parts, fusion, rescore, text)
nb::tuple explain_query(CollectionHandle& self, nb::handle parts, nb::handle rescore, nb::handle where,
                        nb::handle params, nb::tuple settings) {
  QueryOptions options = query_options_from(settings);
  const Query asked = query_from(parts, rescore);
  options.progress = progress_for(asked);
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

void bind_queries(CollectionClass& collection) {
  bind_method(collection, "query", query);
  bind_method(collection, "explain_query", explain_query);
  bind_method(collection, "index_text", index_text);
}

}  // namespace favor::python
