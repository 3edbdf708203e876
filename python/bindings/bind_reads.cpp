// Reads that rank nothing: rows, counts and facts.
#include <utility>

#include "arguments.h"
#include "fields.h"
#include "filters.h"
#include "handle.h"
#include "results.h"
#include "rows.h"

namespace favor::python {
namespace {

nb::list facet(CollectionHandle& self, nb::handle column, nb::handle where, nb::handle params, nb::handle limit) {
  const std::string name = text_from(column, "the column");
  const Filter filter = filter_from(where, params);
  const std::size_t most = unless_none(count_from, limit, "limit").value_or(SIZE_MAX);
  return to_python(without_gil([&] { return self->facet(name, filter, most); }));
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

  bind_method(collection, "facet", facet);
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
