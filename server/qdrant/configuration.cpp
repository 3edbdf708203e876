#include "qdrant/configuration.h"

#include <algorithm>
#include <array>
#include <limits>

#include "http/message.h"
#include "json/parse.h"
#include "qdrant/payload.h"

namespace favor::server::qdrant {
namespace {

// Keys of the collection's metadata, each holding JSON.
constexpr const char* kSettingsKey = "server.settings";
constexpr const char* kNotesKey = "server.metadata";

// The field of an unnamed multi-vector.
constexpr const char* kUnnamedMulti = "_unnamed";
constexpr std::size_t kQdrantDimensions = 65'536;  // the library refuses those above its own limit

// Manhattan is only shown, for a field of bits.
constexpr auto kDistances = std::to_array<std::pair<Metric, const char*>>(
    {{Metric::kL2, "Euclid"}, {Metric::kCosine, "Cosine"}, {Metric::kDot, "Dot"}, {Metric::kHamming, "Manhattan"}});

Metric metric_of(Field distance) {
  for (const auto& [metric, name] : kDistances) {
    if (distance.text() == name && metric != Metric::kHamming) return metric;
  }
  refuse_unsupported("the distance " + quote(distance.text()));
}

// The turbo types are ways to save space, and are kept at full precision.
VectorType type_of(Field datatype) {
  constexpr std::array kTypes = {VectorType::kFloat32, VectorType::kFloat16, VectorType::kUint8};
  const std::size_t place =
      datatype ? datatype.choice({"float32", "float16", "uint8", "turbo4", "turbo8", "turbo16"}) : 0;
  return place < kTypes.size() ? kTypes[place] : VectorType::kFloat32;
}

bool asks_for_idf(Field modifier) { return modifier && modifier.choice({"none", "idf"}) == 1; }

Value integer(std::size_t count) { return static_cast<std::int64_t>(count); }

Value stored_json(const Collection& collection, const char* key) {
  const std::optional<std::string> text = collection.metadata_value(key);
  return text ? parse_json(*text) : Value();
}

Document& object_in(Value& value) {
  if (value.get_if<Document>() == nullptr) value = Document();
  return std::get<Document>(value.variant());
}

// Objects are merged key by key, and a null changes nothing. A quantization is replaced whole, since it has one kind.
void overlay(Value& settings, Field changes) {
  if (!changes) return;
  if (!changes.is<Document>()) {
    settings = changes.value() == "Disabled" ? Value() : changes.value();
    return;
  }
  constexpr std::size_t kMostKeys = 64;
  if (changes.name() == "quantization_config") settings = Value();
  Document& object = object_in(settings);
  for (const auto& [key, value] : changes.object()) {
    overlay(member(object, key), Field(value, key));
    std::erase_if(object, [](const auto& one) { return one.second.missing(); });
    if (object.size() > kMostKeys) changes.refuse("an object of at most " + std::to_string(kMostKeys) + " settings");
  }
}

// What is shown again must be what Qdrant's clients can read, and what Qdrant would take.
void check_at_least(Field setting, std::size_t least, const std::string& within = {}) {
  if (!setting || setting.count(0, std::numeric_limits<std::int64_t>::max()) >= least) return;
  refuse_invalid(within + std::string(setting.name()), "must be " + std::to_string(least) + " or larger");
}

void check_not_pinned(Field storage) {
  if (storage["memory"].value() != "pinned") return;
  refuse_invalid(std::string(storage.name()) + ".memory", "only an index can be `pinned`");
}

void check_index_tuning(Field settings) {
  check_at_least(settings["hnsw_config"]["m"], 0);
  check_at_least(settings["hnsw_config"]["ef_construct"], 4, "hnsw_config.");
}

void allow_collection_settings(Field body) {
  require_storable(body.value());
  body.allow_only({"vectors", "sparse_vectors", "metadata", "sharding_method", "strict_mode_config"},
                  {"hnsw_config", "id_tracker", "on_disk_payload", "optimizer_config", "optimizers_config", "params",
                   "payload", "quantization", "quantization_config", "replication_factor", "rescoring_strategy",
                   "shard_number", "wal_config", "write_consistency_factor"});
  if (body["sharding_method"] && body["sharding_method"].text() != "auto") refuse_unsupported("`sharding_method`");
  if (body["strict_mode_config"]["enabled"].truth_or(false)) refuse_unsupported("`strict_mode_config`");
}

// Calls `visit(name, settings)` for each member of an object that may be absent.
template <class Visit>
void for_each_vector(Field vectors, const Visit& visit) {
  constexpr std::size_t kMostVectors = 64;  // the library's limit
  if (!vectors) return;
  if (vectors.object().size() > kMostVectors) vectors.refuse("at most " + std::to_string(kMostVectors) + " vectors");
  for (const auto& [name, settings] : vectors.object()) visit(name, Field(settings, vectors.name()));
}

// What the field says holds over what was given, since the library may have changed the fields since.
Value description_of(const FieldInfo& field, Field given) {
  Value settings = given ? given.value() : Document();
  Document& object = object_in(settings);
  if (field.kind == FieldKind::kSparse) {
    if (field.idf || given["modifier"]) member(object, "modifier") = field.idf ? "idf" : "none";
    return settings;
  }
  const Dense& dense = field.dense;
  member(object, "size") = integer(dense.dim);
  member(object, "distance") =
      std::ranges::find_if(kDistances, [&](auto one) { return one.first == dense.metric; })->second;
  if (dense.dtype == VectorType::kFloat16) member(object, "datatype") = "float16";
  if (dense.dtype == VectorType::kUint8 || dense.dtype == VectorType::kBit) member(object, "datatype") = "uint8";
  if (field.kind == FieldKind::kMulti) member(object, "multivector_config") = entry("comparator", "max_sim");
  return settings;
}

}  // namespace

// Qdrant's defaults, so that a collection that is copied there is as if it had been made there.
Configuration::Configuration() : settings_(entry("hnsw_config", Document{{"m", 16}, {"ef_construct", 100}})) {}

Configuration::Configuration(const Collection& collection)
    : settings_(stored_json(collection, kSettingsKey)), notes_(stored_json(collection, kNotesKey)) {}

std::vector<NamedField> Configuration::create(Field body) {
  if (!body) body.refuse("an object with `vectors`");
  allow_collection_settings(body);
  take_tuning(body);
  std::vector<NamedField> fields;
  const Field vectors = body["vectors"];
  if (vectors && !vectors.object().empty() &&
      (vectors["distance"].is<std::string>() || vectors.object()[0].second.get_if<Document>() == nullptr)) {
    fields.push_back(add_dense("", vectors));
  } else {
    for_each_vector(vectors,
                    [&](const std::string& name, Field settings) { fields.push_back(add_dense(name, settings)); });
  }
  for_each_vector(body["sparse_vectors"], [&](const std::string& name, Field settings) {
    if (name.empty()) throw Refusal("a sparse vector needs a name");
    if (std::ranges::find(fields, name, &NamedField::name) != fields.end()) {
      throw Refusal(quote(name) + " names both a dense and a sparse vector");
    }
    fields.push_back(add_sparse(name, settings));
  });
  return fields;
}

NamedField Configuration::add_vector(const std::string& name, Field body) {
  require_storable(body.value());
  body.allow_only({body["sparse"] ? "sparse" : "dense"});
  if (!body["sparse"]) return add_dense(name, body["dense"]);
  body["sparse"].allow_only({"modifier", "datatype"});
  Value settings = entry("modifier", body["sparse"]["modifier"].value());
  if (const Field type = body["sparse"]["datatype"])
    member(object_in(settings), "index") = entry("datatype", type.value());
  return add_sparse(name, Field(settings, "sparse"));
}

void Configuration::update(const Served& served, Field body) {
  allow_collection_settings(body);
  take_tuning(body);
  for_each_vector(body["vectors"], [&](const std::string& name, Field changes) {
    if (served.field(name).field.kind == FieldKind::kSparse) throw Refusal(quote(name) + " is a sparse vector");
    changes.allow_only({"hnsw_config", "memory", "on_disk", "quantization_config"});
    check_index_tuning(changes);
    check_not_pinned(changes);
    overlay(vector_settings(name), changes);
  });
  for_each_vector(body["sparse_vectors"], [&](const std::string& name, Field changes) {
    const FieldInfo& field = served.field(name).field;
    if (field.kind != FieldKind::kSparse) throw Refusal(quote(name) + " is no sparse vector");
    changes.allow_only({"index", "modifier"});
    if (changes["modifier"] && asks_for_idf(changes["modifier"]) != field.idf) {
      refuse_unsupported("changing the `modifier` of a sparse vector");
    }
    overlay(vector_settings(name), changes);
  });
}

void Configuration::forget_vector(const std::string& name) {
  std::erase_if(object_in(member(object_in(settings_), "vectors")),
                [&name](const auto& one) { return one.first == name; });
}

NamedField Configuration::add_dense(const std::string& name, Field settings) {
  settings.allow_only({"size", "distance", "datatype", "multivector_config"},
                      {"hnsw_config", "memory", "on_disk", "quantization_config"});
  check_index_tuning(settings);
  check_not_pinned(settings);
  const std::size_t dim = settings["size"].count(0, std::numeric_limits<std::int64_t>::max());
  if (dim == 0 || dim > kQdrantDimensions) {
    refuse_invalid(std::string(settings.name()) + ".size", "must be from 1 to " + std::to_string(kQdrantDimensions));
  }
  const Dense dense{.dim = dim, .metric = metric_of(settings["distance"]), .dtype = type_of(settings["datatype"])};
  overlay(vector_settings(name) = Value(), settings);
  const Field multi = settings["multivector_config"];
  if (!multi) return {name, FieldInfo(name, dense)};
  multi.allow_only({"comparator"});
  if (multi["comparator"].text() != "max_sim")
    refuse_unsupported("the `comparator` " + quote(multi["comparator"].text()));
  // Qdrant sums the squares of the distances, and the library the distances, which ranks otherwise.
  if (dense.metric == Metric::kL2) refuse_unsupported("a `multivector_config` with the distance `Euclid`");
  return {name, FieldInfo(name.empty() ? kUnnamedMulti : name, Multi{dim, dense.metric, dense.dtype})};
}

NamedField Configuration::add_sparse(const std::string& name, Field settings) {
  settings.allow_only({"index", "modifier"});
  if (const Field type = settings["index"]["datatype"]; type && type.text().starts_with("turbo")) {
    throw Refusal("sparse vectors do not support the `datatype` " + quote(type.text()));
  }
  overlay(vector_settings(name) = Document(), settings);
  return {name, FieldInfo(name, Sparse{.idf = asks_for_idf(settings["modifier"])})};
}

void Configuration::take_tuning(Field body) {
  Document& settings = object_in(settings_);
  const auto take = [](Document& object, std::string_view key, Field given) {
    if (given) overlay(member(object, key), Field(given.value(), key));
  };
  check_index_tuning(body);
  for (const char* key : {"hnsw_config", "optimizer_config", "quantization_config", "rescoring_strategy",
                          "strict_mode_config", "wal_config"}) {
    take(settings, key, body[key]);
  }
  take(settings, "optimizer_config", body["optimizers_config"]);
  take(settings, "quantization_config", body["quantization"]);
  // A creation gives these beside the rest, and an update under `params`.
  Document& params = object_in(member(settings, "params"));
  for (const Field given : {body, body["params"]}) {
    check_not_pinned(given["payload"]);
    for (const char* key : {"shard_number", "replication_factor", "write_consistency_factor"}) {
      check_at_least(given[key], 1);
      take(params, key, given[key]);
    }
    for (const char* key : {"id_tracker", "on_disk_payload", "payload", "read_fan_out_delay_ms", "read_fan_out_factor",
                            "sharding_method"}) {
      take(params, key, given[key]);
    }
  }
  if (body["metadata"]) merge_at(notes_, {}, body["metadata"].object());
}

Value& Configuration::vector_settings(const std::string& name) {
  return member(object_in(member(object_in(settings_), "vectors")), name);
}

void Configuration::store(Collection& collection) const {
  Batch batch = collection.batch();
  batch.set_metadata(kSettingsKey, JsonWriter().value(settings_).take());
  if (!notes_.missing()) batch.set_metadata(kNotesKey, JsonWriter().value(notes_).take());
  batch.commit();
}

Document Configuration::describe(const Served& served, const Info& info) const {
  const Field given(settings_, "the stored settings");
  Document dense;
  Document sparse;
  for (const auto& [name, field] : served.fields()) {
    (field.kind == FieldKind::kSparse ? sparse : dense)
        .emplace_back(name, description_of(field, given["vectors"][name]));
  }
  // Clients insist on these, and pass them on to the Qdrant that they copy a collection to.
  Value config = Document{
      {"params", Document{{"shard_number", 1}, {"replication_factor", 1}, {"write_consistency_factor", 1}}},
      {"hnsw_config",
       Document{
           {"m", integer(info.m)}, {"ef_construct", integer(info.ef_construction)}, {"full_scan_threshold", 10'000}}},
      {"optimizer_config", Document{{"deleted_threshold", 0.2},
                                    {"vacuum_min_vector_number", 1000},
                                    {"default_segment_number", 0},
                                    {"flush_interval_sec", 5}}},
      {"wal_config", Document{{"wal_capacity_mb", 32}, {"wal_segments_ahead", 0}}},
  };
  Document& all = object_in(config);
  if (given) {
    for (const auto& [key, value] : given.object()) {
      if (key != "vectors") overlay(member(all, key), Field(value, key));
    }
  }
  // Qdrant takes "auto" here, and shows a null.
  std::erase_if(object_in(member(all, "optimizer_config")), [](const auto& one) { return one.second == "auto"; });
  member(all, "quantization_config");
  member(all, "metadata") = notes_;
  Document& params = object_in(member(all, "params"));
  member(params, "vectors") = dense.size() == 1 && dense[0].first.empty() ? dense[0].second : dense;
  if (!sparse.empty()) member(params, "sparse_vectors") = std::move(sparse);
  return std::move(all);
}

std::optional<std::string> Configuration::warning() const {
  const std::size_t copies =
      Field(settings_, "the stored settings")["params"]["replication_factor"].count_or(1, 1, SIZE_MAX);
  if (copies == 1) return std::nullopt;
  return "replication_factor is " + std::to_string(copies) + ", but favor keeps one copy of a collection";
}

}  // namespace favor::server::qdrant
