#include "qdrant/payload_indexes.h"

#include <algorithm>
#include <array>

#include "favor/error.h"
#include "http/message.h"
#include "json/parse.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"

namespace favor::server::qdrant {
namespace {

// With a field's name, a key of the collection's metadata. It holds the index's schema as JSON.
constexpr std::string_view kIndexKeyPrefix = "server.index.";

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

void record_index(const Call& call, Field name, const std::optional<std::string>& schema) {
  parse_path(name);
  const Writing served = call.catalog.write(call.collection);
  served->collection().set_metadata(std::string(kIndexKeyPrefix) + name.text(), schema);
  acknowledge(*served, call.out);
}

}  // namespace

Document declared_indexes(const Served& served) {
  Document indexes;
  for (const auto& [key, text] : served.collection().metadata()) {
    if (!key.starts_with(kIndexKeyPrefix)) continue;
    const std::string name = key.substr(kIndexKeyPrefix.size());
    const Value stored = parse_json(text);
    const Field schema(stored, "field_schema");
    Document index = entry("data_type", schema.is<Document>() ? schema["type"].value() : stored);
    if (schema.is<Document>()) index.emplace_back("params", stored);
    index.emplace_back("points", static_cast<std::int64_t>(points_with(served, name)));
    indexes.emplace_back(name, std::move(index));
  }
  return indexes;
}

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
