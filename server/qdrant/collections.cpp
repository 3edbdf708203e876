// Making, describing and deleting collections.
#include <algorithm>
#include <array>

#include "favor/error.h"
#include "http/message.h"
#include "json/parse.h"
#include "qdrant/operations.h"
#include "qdrant/payload.h"
#include "qdrant/payload_indexes.h"

namespace favor::server::qdrant {
namespace {

// A key of the collection's metadata. It holds, as JSON, what the client noted on the collection.
constexpr const char* kNotesKey = "server.metadata";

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

}  // namespace favor::server::qdrant
