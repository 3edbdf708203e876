// Searches: rankings by distance.
#include "arguments.h"
#include "fields.h"
#include "filters.h"
#include "handle.h"
#include "results.h"
#include "rows.h"

namespace favor::python {
namespace {

Tuning tuning_from(nb::handle tuning) {
  if (tuning.is_none()) return {};
  if (!is_instance(tuning, imported().tuning)) {
    throw InvalidInput("tuning must be a favor.Tuning, not " + name_of_type(tuning));
  }
  const auto number = [&](const char* name) { return unless_none(number_from, tuning.attr(name), name); };
  return {.exclusion = number("exclusion"),
          .gamma = number("gamma"),
          .match_share = number("match_share"),
          .threshold = number("threshold"),
          .floats = unless_none(flag_from, tuning.attr("floats"), "floats")};
}

// A tuple is the cheapest way to pass this many arguments on from Python.
SearchOptions options_from(const nb::tuple& options) {
  const auto at = [&](std::size_t position) { return options[position]; };
  if (at(0).is_none() && at(6).is_none()) throw InvalidInput("k=None means every row within a radius, and needs one");
  const double diversity = number_from(at(12), "diversity");
  return {.k = unless_none(count_from, at(0), "k").value_or(kEveryRow),
          .recall = unless_none(number_from, at(1), "recall"),
          .route = route_named(text_from(at(2), "route")),
          .ef = unless_none(count_from, at(3), "ef"),
          .select = select_from(at(4)),
          .offset = count_from(at(5), "offset"),
          .radius = unless_none(number_from, at(6), "radius"),
          .group_by = unless_none(text_from, at(7), "group_by"),
          .threads = unless_none(count_from, at(8), "threads").value_or(0),
          .tuning = tuning_from(at(9)),
          .progress = diversity > 0 ? interruptible_in("picking") : Progress(),  // takes time with the square of k
          .field = unless_none(text_from, at(10), "using"),
          .group_size = count_from(at(11), "group_size"),
          .diversity = diversity,
          .candidates = unless_none(count_from, at(13), "candidates"),
          .vectors = flag_from(at(14), "vectors")};
}

// The field whose vectors come with the hits.
std::optional<Dense> vectors_of(const Collection& collection, const SearchOptions& options) {
  return options.vectors ? std::optional(collection.field(options.field).dense) : std::nullopt;
}

nb::object search(CollectionHandle& self, nb::handle queries, nb::handle where, nb::handle params, nb::tuple settings) {
  const Vectors vectors(queries, "queries");
  SearchOptions options = options_from(settings);
  options.field = field_for(*self, options.field, vectors, "queries");
  if (vectors.single()) {
    const Filter filter = filter_from(where, params);
    return nb::cast(LazyHits{without_gil([&] { return self->search(vectors.floats(), filter, options); }),
                             vectors_of(*self, options)});
  }
  const bool by_query = differs_by_query(where, params);
  const std::vector<Filter> filters =
      by_query ? filter_for_each(vectors.count(), where, params) : std::vector{filter_from(where, params)};
  options.progress = interruptible();
  std::vector<Hits> answers = without_gil([&] { return self->search_batch(vectors.floats(), filters, options); });
  const bool ragged = by_query || options.radius || options.group_size > 1;
  const std::size_t width = padded_width(answers, options.k, options.group_size);
  return nb::cast(LazyBatchHits{std::move(answers), width, ragged, vectors_of(*self, options)});
}

LazyHits search_like(CollectionHandle& self, nb::handle like, nb::handle unlike, nb::handle where, nb::handle params,
                     nb::tuple settings) {
  const Ids likes = ids_from(like);
  const Ids unlikes = unlike.is_none() ? Ids() : ids_from(unlike);
  const SearchOptions options = options_from(settings);
  const Filter filter = filter_from(where, params);
  return {without_gil([&] { return self->search_like(span_of(likes), span_of(unlikes), filter, options); }),
          vectors_of(*self, options)};
}

// (left, right, distances)
nb::tuple pairs(CollectionHandle& self, nb::handle where, nb::handle params, nb::tuple settings, nb::handle report) {
  const PairOptions options{.k = unless_none(count_from, settings[0], "k"),
                            .radius = unless_none(number_from, settings[1], "radius"),
                            .same = names_from(settings[2], "same"),
                            .recall = unless_none(number_from, settings[3], "recall"),
                            .field = unless_none(text_from, settings[4], "using"),
                            .threads = unless_none(count_from, settings[5], "threads").value_or(0),
                            .progress = interruptible(report)};
  const Filter filter = filter_from(where, params);
  const Pairs found = without_gil([&] { return self->pairs(options, filter); });
  return nb::make_tuple(to_array(found.left), to_array(found.right), to_array(found.distances));
}

nb::dict explain(CollectionHandle& self, nb::handle query, nb::handle where, nb::handle params, nb::tuple settings) {
  const Vectors vector(query, "query");
  if (vector.count() != 1) throw InvalidInput("explain takes one query, not " + std::to_string(vector.count()));
  SearchOptions options = options_from(settings);
  options.field = field_for(*self, options.field, vector, "query");
  const Filter filter = filter_from(where, params);
  return to_python(without_gil([&] { return self->explain(vector.floats(), filter, options); }),
                   vectors_of(*self, options));
}

}  // namespace

void bind_searches(CollectionClass& collection) {
  bind_method(collection, "search", search);
  bind_method(collection, "search_like", search_like);
  bind_method(collection, "pairs", pairs);
  bind_method(collection, "explain", explain);
}

}  // namespace favor::python
