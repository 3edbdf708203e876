// Writes, on a collection and in a batch.
#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "arguments.h"
#include "fields.h"
#include "filters.h"
#include "handle.h"
#include "rows.h"

namespace favor::python {
namespace {

// A batch serves one thread at a time, and without the GIL nothing else would see to that.
struct SharedBatch {
  std::mutex turn;
  std::optional<Batch> batch;  // unset once committed or discarded
  std::vector<FieldInfo> fields;
};
using BatchHandle = Handle<std::shared_ptr<SharedBatch>>;

SharedBatch& shared(BatchHandle& self) { return **self; }

template <class Write>
auto write_to(CollectionHandle& self, const Write& write) {
  const Progress progress = interruptible();
  return without_gil([&] { return write(*self, progress); });
}

template <class Write>
void write_to(BatchHandle& self, const Write& write) {
  without_gil([&] {
    const std::scoped_lock lock(shared(self).turn);
    if (!shared(self).batch) throw InvalidInput("this batch has ended; write inside its `with` block");
    write(*shared(self).batch);
  });
}

std::vector<FieldInfo> fields_of(CollectionHandle& self) { return self->fields(); }
std::vector<FieldInfo> fields_of(BatchHandle& self) { return shared(self).fields; }

struct NewRows {
  Ids ids;
  GivenVectors vectors;
  Attributes attributes;

  NewRows(nb::handle given_ids, nb::handle given_vectors, nb::handle given_attributes,
          std::span<const FieldInfo> fields)
      : ids(ids_from(given_ids)),
        vectors(given_vectors, fields, size_of(span_of(ids))),
        attributes(changes_from(given_attributes, size_of(span_of(ids)))) {}
};

void upsert(CollectionHandle& self, nb::handle ids, nb::handle vectors, nb::handle attributes, nb::handle report) {
  const NewRows rows(ids, vectors, attributes, fields_of(self));
  const Progress progress = interruptible(report);
  without_gil([&] { self->upsert_fields(span_of(rows.ids), rows.vectors.fields(), rows.attributes, progress); });
}

void upsert_in_batch(BatchHandle& self, nb::handle ids, nb::handle vectors, nb::handle attributes) {
  const NewRows rows(ids, vectors, attributes, fields_of(self));
  write_to(self, [&](Batch& batch) { batch.upsert_fields(span_of(rows.ids), rows.vectors.fields(), rows.attributes); });
}

Missing missing_from(nb::handle missing) {
  const std::string name = text_from(missing, "missing");
  if (name != "error" && name != "skip") throw InvalidInput("missing must be 'error' or 'skip', not '" + name + "'");
  return name == "skip" ? Missing::kSkip : Missing::kError;
}

// The rows that an update or a delete is for.
struct Chosen {
  Filter filter;
  std::optional<Ids> list;

  Chosen(const std::string& call, nb::handle ids, nb::handle where, nb::handle params)
      : filter(filter_from(where, params)) {
    if (filter.empty() && (ids.is_none() || !where.is_none())) {
      throw InvalidInput(call + " needs ids or a filter with a condition; `_id IS NOT NULL` matches every row");
    }
    if (!ids.is_none()) list = ids_from(ids);
  }

  [[nodiscard]] std::optional<IdSpan> ids() const { return list ? std::optional(span_of(*list)) : std::nullopt; }
};

// Without ids, the attributes and the vectors are those of one row.
template <class Target>
auto update(Target& self, nb::handle ids, nb::handle attributes, nb::handle missing, nb::handle vectors,
            nb::handle where, nb::handle params) {
  const Chosen chosen("update", ids, where, params);
  const std::size_t rows = chosen.list ? size_of(*chosen.ids()) : 1;
  // Without fields, None gives no vectors.
  const std::vector<FieldInfo> fields = vectors.is_none() ? std::vector<FieldInfo>() : fields_of(self);
  const GivenVectors given(vectors, fields, rows);
  const Attributes changes = changes_from(attributes, rows);
  const Missing policy = missing_from(missing);
  return write_to(self, [&](auto& target, const auto&... progress) {
    return target.update_where(chosen.ids(), chosen.filter, changes, given.fields(), policy, progress...);
  });
}

template <class Target>
auto remove(Target& self, nb::handle ids, nb::handle where, nb::handle params) {
  const Chosen chosen("delete", ids, where, params);
  return write_to(self, [&](auto& target, const auto&... progress) {
    return target.remove(chosen.ids(), chosen.filter, progress...);
  });
}

template <class Target>
void add_column(Target& self, nb::handle name, nb::handle type) {
  const ColumnInfo column{text_from(name, "a column's name"), type_named(text_from(type, "a column's type"))};
  write_to(self, [&](auto& target, const auto&...) { target.add_column(column.name, column.type); });
}

template <class Target>
void set_metadata(Target& self, nb::handle key, nb::handle value) {
  const std::string name = text_from(key, "a metadata key");
  const std::optional<std::string> text = unless_none(text_from, value, "a metadata value");
  write_to(self, [&](auto& target, const auto&...) { target.set_metadata(name, text); });
}

template <class Target>
void bind_shared_writes(nb::class_<Target>& type) {
  bind_method(type, "update", &update<Target>);
  bind_method(type, "delete", &remove<Target>);
  bind_method(type, "add_column", &add_column<Target>);
  bind_method(type, "set_metadata", &set_metadata<Target>);
}

void drop_column(CollectionHandle& self, nb::handle name) {
  const std::string column = text_from(name, "a column's name");
  without_gil([&] { self->drop_column(column); });
}

void add_field(CollectionHandle& self, nb::handle name, nb::handle settings) {
  const FieldInfo field = field_from(text_from(name, "a field's name"), settings);
  without_gil([&] { self->add_field(field); });
}

void drop_field(CollectionHandle& self, nb::handle name) {
  const std::string field = text_from(name, "a field's name");
  without_gil([&] { self->drop_field(field); });
}

void optimize(CollectionHandle& self, nb::handle queries, nb::handle report, nb::handle name) {
  std::optional<std::string> field = unless_none(text_from, name, "using");
  std::optional<Vectors> samples;
  if (!queries.is_none()) field = field_for(*self, field, samples.emplace(queries, "queries"), "queries");
  const Progress progress = interruptible(report);
  without_gil([&] { self->optimize(samples ? samples->floats() : std::span<const float>(), progress, field); });
}

BatchHandle begin_batch(CollectionHandle& self) {
  auto begun = std::make_shared<SharedBatch>();
  begun->fields = self->fields();
  begun->batch = without_gil([&] { return self->batch(); });
  return BatchHandle(std::move(begun));
}

// Call without the GIL.
std::optional<Batch> take(BatchHandle& self) {
  const std::scoped_lock lock(shared(self).turn);
  return std::exchange(shared(self).batch, std::nullopt);
}

void commit(BatchHandle& self, nb::handle report) {
  const Progress progress = interruptible(report);
  without_gil([&] {
    if (std::optional<Batch> batch = take(self)) batch->commit(progress);
  });
}

void discard(BatchHandle& self) {
  without_gil([&] { take(self); });
}

}  // namespace

void bind_writes(nb::module_& module, CollectionClass& collection) {
  nb::class_<BatchHandle> batch(module, "Batch");
  bind_shared_writes(batch);
  bind_method(batch, "upsert", upsert_in_batch);
  bind_method(batch, "commit", commit);
  bind_method(batch, "discard", discard);

  bind_shared_writes(collection);
  bind_method(collection, "upsert", upsert);
  bind_method(collection, "drop_column", drop_column);
  bind_method(collection, "add_field", add_field);
  bind_method(collection, "drop_field", drop_field);
  bind_method(collection, "optimize", optimize);
  bind_method(collection, "batch", begin_batch);
}

}  // namespace favor::python
