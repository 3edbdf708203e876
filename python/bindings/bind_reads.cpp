// Searches and other reads.
#include <utility>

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

// Diverse rows take time with the square of k, so Ctrl-C must stop their picking. Within the search before it, a
// signal's handler that searches would overwrite this thread's scratch.
Progress interruptible_picking() {
  return [check = interruptible()](std::string_view stage, std::size_t done, std::size_t total) {
    if (stage == "picking") check(stage, done, total);
  };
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
          .progress = diversity > 0 ? interruptible_picking() : Progress(),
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
  const Select same = select_from(settings[2], "same");
  if (same.all) throw InvalidInput("same takes the names of columns, not \"*\"");
  const PairOptions options{.k = unless_none(count_from, settings[0], "k"),
                            .radius = unless_none(number_from, settings[1], "radius"),
                            .same = same.names,
                            .recall = unless_none(number_from, settings[3], "recall"),
                            .field = unless_none(text_from, settings[4], "using"),
                            .threads = unless_none(count_from, settings[5], "threads").value_or(0),
                            .progress = interruptible(report)};
  const Filter filter = filter_from(where, params);
  const Pairs found = without_gil([&] { return self->pairs(options, filter); });
  return nb::make_tuple(to_array(found.left), to_array(found.right), to_array(found.distances));
}

nb::list facet(CollectionHandle& self, nb::handle column, nb::handle where, nb::handle params, nb::handle limit) {
  const std::string name = text_from(column, "the column");
  const Filter filter = filter_from(where, params);
  const std::size_t most = unless_none(count_from, limit, "limit").value_or(SIZE_MAX);
  nb::list counts;
  for (const auto& [value, count] : without_gil([&] { return self->facet(name, filter, most); })) {
    counts.append(nb::make_tuple(to_python(value), count));
  }
  return counts;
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

nb::tuple get(CollectionHandle& self, nb::handle ids, nb::handle select, nb::handle vectors, nb::handle fields) {
  const Ids asked = ids_from(ids);
  const Select selected = select_from(select);
  const WantedFields wanted(*self, vectors, fields);
  return to_python(without_gil([&] { return self->get(span_of(asked), selected, false, wanted.names()); }), wanted);
}

// A generator in Python is its only user, so one thread at a time is here.
struct Pieces {
  Handle<Scan> scan;
  WantedFields wanted;
};

Pieces scan(CollectionHandle& self, nb::handle where, nb::handle select, nb::handle vectors, nb::handle after,
            nb::handle batch_size, nb::handle fields, nb::tuple order) {
  const auto& filter = nb::cast<const Filter&>(where);
  const WantedFields wanted(*self, vectors, fields);
  const ScanOptions options{.select = select_from(select),
                            .after = after.is_none() ? std::nullopt : std::optional(id_from(after)),
                            .batch_size = count_from(batch_size, "batch_size"),
                            .fields = wanted.names(),
                            .order_by = unless_none(text_from, order[0], "order_by"),
                            .descending = flag_from(order[1], "descending"),
                            .limit = unless_none(count_from, order[2], "limit")};
  return {Handle(without_gil([&] { return self->scan(filter, options); })), wanted};
}

nb::object next_piece(Pieces& self) {
  const std::optional<Rows> rows = without_gil([&] { return self.scan->next(); });
  if (!rows) return nb::none();
  return to_python(*rows, self.wanted);
}

std::size_t count(CollectionHandle& self, nb::handle where, nb::handle params) {
  const Filter filter = filter_from(where, params);
  return without_gil([&] { return self->count(filter); });
}

bool contains(CollectionHandle& self, nb::handle id) {
  const Id wanted = id_from(id);
  return without_gil([&] { return self->contains(wanted); });
}

std::size_t dim(CollectionHandle& self) { return self->dim(); }

nb::object metric(CollectionHandle& self) { return to_str(name_of(self->metric())); }

nb::dict fields(CollectionHandle& self) {
  const nb::dict by_name;
  for (const FieldInfo& field : without_gil([&] { return self->fields(); }))
    by_name[to_str(field.name)] = settings_of(field);
  return by_name;
}

nb::dict schema(CollectionHandle& self) {
  const nb::dict types;
  for (const ColumnInfo& column : without_gil([&] { return self->schema(); })) {
    types[to_str(column.name)] = to_str(name_of(column.type));
  }
  return types;
}

nb::dict info(CollectionHandle& self) {
  return to_python(without_gil([&] { return self->info(); }));
}

nb::dict metadata(CollectionHandle& self) {
  const nb::dict notes;
  for (const auto& [key, value] : without_gil([&] { return self->metadata(); })) notes[to_str(key)] = to_str(value);
  return notes;
}

nb::object metadata_value(CollectionHandle& self, nb::handle key) {
  const std::string name = text_from(key, "a metadata key");
  const std::optional<std::string> value = without_gil([&] { return self->metadata_value(name); });
  return value ? to_str(*value) : nb::none();
}

}  // namespace

void bind_reads(nb::module_& module, CollectionClass& collection) {
  // A scan may start anew, and must not see later changes to the caller's dicts.
  nb::class_<Filter>(module, "Filter")
      .def(
          "__init__",
          [](Filter* self, nb::handle where, nb::handle params) { new (self) Filter(filter_from(where, params)); },
          nb::arg().none(), nb::arg().none());
  nb::class_<Pieces> pieces(module, "Pieces");
  bind_method(pieces, "next", next_piece);

  bind_method(collection, "search", search);
  bind_method(collection, "search_like", search_like);
  bind_method(collection, "pairs", pairs);
  bind_method(collection, "facet", facet);
  bind_method(collection, "explain", explain);
  bind_method(collection, "get", get);
  bind_method(collection, "scan", scan);
  bind_method(collection, "count", count);
  bind_method(collection, "contains", contains);
  bind_method(collection, "dim", dim);
  bind_method(collection, "metric", metric);
  bind_method(collection, "fields", fields);
  bind_method(collection, "metadata_value", metadata_value);
  bind_method(collection, "schema", schema);
  bind_method(collection, "info", info);
  bind_method(collection, "metadata", metadata);
}

}  // namespace favor::python
