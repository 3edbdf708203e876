#include "qdrant/payload_indexes.h"

#include <limits>

#include "favor/error.h"
#include "http/message.h"
#include "json/parse.h"
#include "qdrant/operations.h"

namespace favor::server::qdrant {
namespace {

// With a field's name, a key of the collection's metadata. It holds the index's schema as JSON.
constexpr std::string_view kIndexKeyPrefix = "server.index.";

const std::string& type_of(Field schema) { return (schema.is<Document>() ? schema["type"] : schema).text(); }

// Each index's field, with its schema.
Document declarations(const Served& served) {
  Document all;
  for (const auto& [key, text] : served.collection().metadata()) {
    if (key.starts_with(kIndexKeyPrefix)) all.emplace_back(key.substr(kIndexKeyPrefix.size()), parse_json(text));
  }
  return all;
}

Path path_named(const std::string& name) {
  const Value text = name;
  return parse_path(Field(text, "field_name"));
}

void add_stop_words(Field words, Document& settings) {
  if (!words.is<Document>()) {
    settings.emplace_back("stop_languages", List{words.text()});
    return;
  }
  words.allow_only({"languages", "custom"});
  if (words["languages"]) settings.emplace_back("stop_languages", words["languages"].list());
  if (words["custom"]) settings.emplace_back("stop_words", words["custom"].list());
}

Document text_settings(Field schema) {
  Document settings;
  if (!schema.is<Document>()) return settings;
  for (const char* name : {"tokenizer", "lowercase", "ascii_folding"}) {
    if (schema[name]) settings.emplace_back(name, schema[name].value());
  }
  for (const auto& [theirs, ours] : {std::pair("min_token_len", "min_length"), {"max_token_len", "max_length"}}) {
    if (!schema[theirs]) continue;
    const std::size_t length = schema[theirs].count(0, std::numeric_limits<std::int64_t>::max());
    settings.emplace_back(ours, static_cast<std::int64_t>(length));
  }
  if (schema["stopwords"]) add_stop_words(schema["stopwords"], settings);
  if (const Field stemmer = schema["stemmer"]; stemmer && stemmer["type"].text() != "none") {
    if (stemmer["type"].text() != "snowball") stemmer.refuse("of the type snowball or none");
    settings.emplace_back("stemmer", stemmer["language"].text());
  }
  return settings;
}

// What a value must meet for an index of this type to hold it.
Document operators_of_type(const std::string& type) {
  constexpr double kBeyondAntipode = 1e8;  // metres
  if (type == "keyword" || type == "text") return entry("$gte", "");
  if (type == "integer") return entry("$integer", true);
  if (type == "float") return entry("$gte", std::numeric_limits<double>::lowest());
  if (type == "bool") return entry("$in", List{false, true});
  if (type == "datetime") return entry("$gte", Timestamp{std::numeric_limits<std::int64_t>::min()});
  if (type == "uuid") return entry("$like", "________-____-____-____-____________");
  if (type == "geo") return entry("$geo_radius", Document{{"lat", 0}, {"lon", 0}, {"meters", kBeyondAntipode}});
  refuse_unsupported("an index of type " + quote(type));
}

void check_schema(const std::string& name, Field schema) {
  operators_of_type(type_of(schema));
  if (!schema.is<Document>()) return;
  if (type_of(schema) == "integer" && !schema["lookup"].truth_or(true) && !schema["range"].truth_or(true)) {
    throw Refusal("Validation error: the 'lookup' and 'range' capabilities can't be both disabled",
                  Status::kUnprocessable);
  }
  if (type_of(schema) != "text") return;
  // The library judges the settings now, so that no later filter is refused for them.
  Document settings = text_settings(schema);
  settings.emplace_back("all", "");
  Filter::from_dict(entry(spelling_of(path_named(name)), entry("$text", std::move(settings))));
}

std::int64_t points_held(const Served& served, const std::string& name, const std::string& type) {
  const std::string path = stored_path(served, path_named(name));
  try {
    return static_cast<std::int64_t>(
        served.collection().count(Filter::from_dict(entry(path, operators_of_type(type)))));
  } catch (const FilterError&) {
    return 0;  // an index may be declared before its column exists, or on one of another type
  }
}

void record_index(const Call& call, Field name, const std::optional<std::string>& schema) {
  parse_path(name);
  const Writing served = call.catalog.write(call.collection, Changes::kLayout);
  served->collection().set_metadata(std::string(kIndexKeyPrefix) + name.text(), schema);
  acknowledge(*served, call.out);
}

}  // namespace

Document declared_indexes(const Served& served) {
  Document indexes;
  for (const auto& [name, stored] : declarations(served)) {
    const Field schema(stored, "field_schema");
    Document index = entry("data_type", type_of(schema));
    if (schema.is<Document>()) index.emplace_back("params", stored);
    index.emplace_back("points", points_held(served, name, type_of(schema)));
    indexes.emplace_back(name, std::move(index));
  }
  return indexes;
}

TextIndexes::TextIndexes(const Served& served) {
  for (auto& [name, schema] : declarations(served)) {
    if (type_of(Field(schema, "field_schema")) == "text") schemas_[spelling_of(path_named(name))] = std::move(schema);
  }
}

std::optional<Document> TextIndexes::settings_at(const Path& path, bool for_phrase) const {
  const auto found = schemas_.find(spelling_of(path));
  if (found == schemas_.end()) return std::nullopt;
  const Field schema(found->second, "field_schema");
  // Qdrant would match nothing.
  if (for_phrase && !(schema.is<Document>() && schema["phrase_matching"].truth_or(false))) {
    throw Refusal("a `phrase` needs `phrase_matching` in the text index of its key, or no text index there");
  }
  return text_settings(schema);
}

// favor needs no declared index, but clients expect to find theirs in the collection's description.
void create_index(const Call& call) {
  call.body.allow_only({"field_name", "field_schema"});
  const Field schema = call.body["field_schema"];
  check_schema(call.body["field_name"].text(), schema);
  require_storable(schema.value());
  record_index(call, call.body["field_name"], JsonWriter().value(schema.value()).take());
}

void delete_index(const Call& call) {
  const Value name = call.argument;
  record_index(call, Field(name, "field_name"), std::nullopt);
}

}  // namespace favor::server::qdrant
