// Making, describing and deleting collections, and their vectors.
#include <algorithm>

#include "http/monitor.h"
#include "qdrant/configuration.h"
#include "qdrant/operations.h"
#include "qdrant/payload_indexes.h"

namespace favor::server::qdrant {
namespace {

Value integer(std::size_t count) { return static_cast<std::int64_t>(count); }

void log_warning(const Call& call, const Configuration& configuration) {
  if (const auto warning = configuration.warning())
    log_line("warning: collection " + call.collection + ": " + *warning);
}

// What Qdrant's description has no place for.
Document own_description(const Served& served, const Info& info) {
  Document columns;
  for (const ColumnInfo& column : served.collection().schema()) {
    columns.emplace_back(column.name, std::string(name_of(column.type)));
  }
  const char* ids = served.payload_column() ? "qdrant" : info.id_type == Type::kString ? "string" : "int64";
  return {{"columns", std::move(columns)}, {"ids", ids}, {"bytes", integer(info.bytes)}};
}

}  // namespace

void list_collections(const Call& call) {
  List collections;
  for (std::string& name : call.catalog.names()) collections.emplace_back(entry("name", std::move(name)));
  call.out.object(entry("collections", std::move(collections)));
}

void collection_exists(const Call& call) {
  call.out.object(entry("exists", call.catalog.find(call.collection) != nullptr));
}

void create_collection(const Call& call) {
  Configuration configuration;
  CreateOptions options;
  std::optional<std::string> unnamed;
  for (NamedField& made : configuration.create(call.body)) {
    if (made.name != made.field.name) unnamed = made.field.name;
    options.fields.push_back(std::move(made.field));
  }
  const bool created = call.catalog.create(call.collection, options, [&](Collection& made) {
    Served::prepare_for_payloads(made, unnamed);
    configuration.store(made);
  });
  if (!created) throw Refusal("Collection " + quote(call.collection) + " already exists", Status::kConflict);
  log_warning(call, configuration);
  call.out.value(true);
}

void describe_collection(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Info info = served->collection().info();
  const Configuration configuration(served->collection());
  Document description = {
      {"status", info.fold_error ? "red"
                 : info.folding  ? "yellow"
                                 : "green"},
      {"optimizer_status", info.fold_error ? Value(entry("error", *info.fold_error)) : Value("ok")},
      {"segments_count", 1},
      {"points_count", integer(info.rows)},
      {"indexed_vectors_count", integer(info.indexed_rows)},
      {"payload_schema", declared_indexes(*served)},
      {"config", configuration.describe(*served, info)},
      {"favor", own_description(*served, info)},
  };
  if (const auto warning = configuration.warning())
    description.emplace_back("warnings", List{entry("message", *warning)});
  call.out.object(description);
}

void update_collection(const Call& call) {
  const Writing served = call.catalog.write(call.collection, Changes::kLayout);
  Configuration configuration(served->collection());
  configuration.update(*served, call.body);
  configuration.store(served->collection());
  if (call.body["params"]["replication_factor"]) log_warning(call, configuration);
  call.out.value(true);
}

void delete_collection(const Call& call) { call.out.value(call.catalog.remove(call.collection)); }

void create_vector(const Call& call) {
  const Writing served = call.catalog.write(call.collection, Changes::kLayout);
  Configuration configuration(served->collection());
  FieldInfo field = configuration.add_vector(call.argument, call.body).field;
  if (const NamedField* known = served->find_field(call.argument)) {
    field.name = known->field.name;
    field.dense.graph = known->field.dense.graph;
    if (field != known->field) throw Refusal("the vector " + quote(call.argument) + " exists, with other settings");
  } else {
    if (std::ranges::any_of(served->fields(),
                            [&](const NamedField& other) { return other.field.name == field.name; })) {
      throw Refusal("the name " + quote(field.name) + " is taken by the collection's unnamed vector");
    }
    served->collection().add_field(field);
    configuration.store(served->collection());
  }
  acknowledge(*served, call.out);
}

void delete_vector(const Call& call) {
  const Writing served = call.catalog.write(call.collection, Changes::kLayout);
  if (const NamedField* known = served->find_field(call.argument)) {
    served->collection().drop_field(known->field.name);
    Configuration configuration(served->collection());
    configuration.forget_vector(call.argument);
    configuration.store(served->collection());
  }
  acknowledge(*served, call.out);
}

}  // namespace favor::server::qdrant
