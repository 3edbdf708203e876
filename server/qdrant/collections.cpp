// Making, describing and deleting collections, and the indexes that clients declare on them.
#include <algorithm>
#include <array>

#include "favor/error.h"
#include "http/message.h"
#include "json/parse.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"

namespace favor::server::qdrant {
namespace {

// Keys of the collection's metadata, each holding JSON: what the client noted on it, and a declared index's schema.
constexpr const char* kNotesKey = "server.metadata";
constexpr std::string_view kIndexKeyPrefix = "server.index.";

constexpr std::array<std::pair<Metric, const char*>, 3> kDistances = {
    {{Metric::kL2, "Euclid"}, {Metric::kCosine, "Cosine"}, {Metric::kDot, "Dot"}}};

Metric metric_of(Field distance) {
  for (const auto& [metric, name] : kDistances) {
    if (distance.text() == name) return metric;
  }
  refuse_unsupported("the distance " + quote(distance.text()));
}

const char* distance_of(Metric metric) {
  return std::find_if(kDistances.begin(), kDistances.end(), [=](auto pair) { return pair.first == metric; })->second;
}

Value integer(std::size_t count) { return static_cast<std::int64_t>(count); }

// Settings that only tune Qdrant's own storage and index change no result, and are passed over.
void check_settings(Field body) {
  body.allow_only(
      {"vectors", "sparse_vectors", "metadata", "sharding_method", "strict_mode_config"},
      {"hnsw_config", "id_tracker", "on_disk_payload", "optimizers_config", "params", "payload", "quantization_config",
       "replication_factor", "rescoring_strategy", "shard_number", "wal_config", "write_consistency_factor"});
  if (body["sparse_vectors"] && !body["sparse_vectors"].object().empty()) refuse_unsupported("`sparse_vectors`");
  if (body["sharding_method"] && body["sharding_method"].text() != "auto") refuse_unsupported("`sharding_method`");
  if (body["strict_mode_config"]["enabled"].truth_or(false)) refuse_unsupported("`strict_mode_config`");
}

void merge_notes(Collection& collection, Field changes) {
  if (!changes) return;
  require_storable(changes.value());
  const auto metadata = collection.metadata();
  Value notes = metadata.contains(kNotesKey) ? parse_json(metadata.at(kNotesKey)) : Value();
  merge_at(notes, {}, changes.object());
  collection.set_metadata(kNotesKey, JsonWriter().value(notes).take());
}

// Only settings that would change how a text index splits words can change a result.
void check_index_schema(Field schema) {
  const Field type = schema.is<Document>() ? schema["type"] : schema;
  constexpr std::array kTypes = {"keyword", "integer", "float", "geo", "text", "bool", "datetime", "uuid"};
  if (std::find(kTypes.begin(), kTypes.end(), type.text()) == kTypes.end()) {
    refuse_unsupported("an index of type " + quote(type.text()));
  }
  if (type.text() != "text" || !schema.is<Document>()) return;
  if (const Field tokenizer = schema["tokenizer"]; tokenizer && tokenizer.text() != "word") {
    refuse_unsupported("the `tokenizer` " + quote(tokenizer.text()));
  }
  if (!schema["lowercase"].truth_or(true)) refuse_unsupported("a text index without `lowercase`");
  if (schema["ascii_folding"].truth_or(false)) refuse_unsupported("`ascii_folding`");
  if (schema["stemmer"] || schema["stopwords"]) refuse_unsupported("a `stemmer` or `stopwords`");
}

std::size_t points_with(const Served& served, const std::string& field_name) {
  const Value name = field_name;
  const Document empty = is_empty(served, parse_path(Field(name, "field_name")));
  try {
    return served.collection().count(Filter::from_dict(entry("$not", empty)));
  } catch (const FilterError&) {
    return 0;  // an index may be declared before its column exists
  }
}

Document declared_indexes(const Served& served) {
  Document indexes;
  for (const auto& [key, text] : served.collection().metadata()) {
    if (!key.starts_with(kIndexKeyPrefix)) continue;
    const std::string name = key.substr(kIndexKeyPrefix.size());
    const Value stored = parse_json(text);
    const Field schema(stored, "field_schema");
    Document index = entry("data_type", schema.is<Document>() ? schema["type"].value() : stored);
    if (schema.is<Document>()) index.emplace_back("params", stored);
    index.emplace_back("points", integer(points_with(served, name)));
    indexes.emplace_back(name, std::move(index));
  }
  return indexes;
}

// Clients insist on settings that favor has no counterpart of; those are 0 or 1.
Document configuration(const Served& served, const Info& info) {
  Document vectors = {{"size", integer(info.dim)}, {"distance", distance_of(info.metric)}};
  if (served.vector_name()) vectors = entry(*served.vector_name(), std::move(vectors));
  const auto metadata = served.collection().metadata();
  return {
      {"params", Document{{"vectors", std::move(vectors)}, {"shard_number", 1}, {"replication_factor", 1}}},
      {"hnsw_config",
       Document{{"m", integer(info.m)}, {"ef_construct", integer(info.ef_construction)}, {"full_scan_threshold", 0}}},
      {"optimizer_config", Document{{"default_segment_number", 1}, {"flush_interval_sec", 0}}},
      {"metadata", metadata.contains(kNotesKey) ? parse_json(metadata.at(kNotesKey)) : Value()},
  };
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

void record_index(const Call& call, Field name, const std::optional<std::string>& schema) {
  parse_path(name);
  const Writing served = call.catalog.write(call.collection);
  served->collection().set_metadata(std::string(kIndexKeyPrefix) + name.text(), schema);
  acknowledge(*served, call.out);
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
  check_settings(call.body);
  Field vector = call.body["vectors"];
  std::optional<std::string> name;
  if (!vector || vector.object().empty()) refuse_unsupported("a collection without `vectors`");
  if (!vector["distance"].is<std::string>() && vector.object()[0].second.get_if<Document>() != nullptr) {
    if (vector.object().size() > 1) refuse_unsupported("more than one named vector in `vectors`");
    name = vector.object()[0].first;
    vector = Field(vector.object()[0].second, "vectors");
  }
  vector.allow_only({"size", "distance", "datatype"}, {"hnsw_config", "memory", "on_disk", "quantization_config"});
  // The other types are ways to save space, but this one rounds the vectors to integers.
  if (vector["datatype"] && vector["datatype"].text() == "uint8") refuse_unsupported("the `datatype` uint8");
  constexpr std::size_t kQdrantDimensions = 65'536;  // the library refuses those above its own limit
  const std::size_t dim = vector["size"].count(1, kQdrantDimensions);
  const CreateOptions options{.fields = {FieldInfo("", Dense{.dim = dim, .metric = metric_of(vector["distance"])})}};
  const bool created = call.catalog.create(call.collection, options, [&](Collection& made) {
    Served::prepare_for_payloads(made, name == "" ? std::nullopt : name);
    merge_notes(made, call.body["metadata"]);
  });
  if (!created) throw Refusal("Collection " + quote(call.collection) + " already exists", Status::kConflict);
  call.out.value(true);
}

void describe_collection(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Info info = served->collection().info();
  call.out.object({
      {"status", info.fold_error ? "red"
                 : info.folding  ? "yellow"
                                 : "green"},
      {"optimizer_status", info.fold_error ? Value(entry("error", *info.fold_error)) : Value("ok")},
      {"segments_count", 1},
      {"points_count", integer(info.rows)},
      {"indexed_vectors_count", integer(info.indexed_rows)},
      {"payload_schema", declared_indexes(*served)},
      {"config", configuration(*served, info)},
      {"favor", own_description(*served, info)},
  });
}

void update_collection(const Call& call) {
  const Writing served = call.catalog.write(call.collection);
  check_settings(call.body);
  if (const Field vectors = call.body["vectors"]) {
    vectors.allow_only({served->vector_name().value_or("")});
    for (const auto& [name, changes] : vectors.object()) {
      Field(changes, "vectors").allow_only({"hnsw_config", "memory", "on_disk", "quantization_config"});
    }
  }
  merge_notes(served->collection(), call.body["metadata"]);
  call.out.value(true);
}

void delete_collection(const Call& call) { call.out.value(call.catalog.remove(call.collection)); }

// favor needs no declared index, but clients expect to find theirs in the collection's description.
void create_index(const Call& call) {
  call.body.allow_only({"field_name", "field_schema"});
  const Field schema = call.body["field_schema"];
  check_index_schema(schema);
  require_storable(schema.value());
  record_index(call, call.body["field_name"], JsonWriter().value(schema.value()).take());
}

void delete_index(const Call& call) {
  const Value name = call.argument;
  record_index(call, Field(name, "field_name"), std::nullopt);
}

}  // namespace favor::server::qdrant
