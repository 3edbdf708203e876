#include "store/served.h"

#include <algorithm>
#include <charconv>
#include <limits>
#include <map>

#include "favor/error.h"
#include "http/message.h"
#include "json/datetime.h"
#include "json/parse.h"

namespace favor::server {
namespace {

constexpr const char* kPayloadColumn = "payload";
// Keys of the collection's metadata. The first marks the layout, and names the column.
constexpr const char* kPayloadKey = "server.payload";
// The name by which clients know the field "". Collections of release 0.1 keep their one named vector so.
constexpr const char* kVectorNameKey = "server.vector_name";
// The field that clients know as "". The library needs a name for a multi-vector field, and Qdrant does not.
constexpr const char* kUnnamedKey = "server.unnamed_vector";

// Qdrant orders integer ids by value, and before UUIDs. So do their strings, given a mark that sorts before any
// hexadecimal digit, and zeros up to the width of 2^64 - 1.
constexpr char kIntegerMark = '#';
constexpr std::size_t kIntegerWidth = 20;

std::string encode_integer(std::uint64_t id) {
  const std::string digits = std::to_string(id);
  return kIntegerMark + std::string(kIntegerWidth - digits.size(), '0') + digits;
}

std::optional<std::uint64_t> decode_integer(std::string_view stored) {
  if (stored.size() != kIntegerWidth + 1 || stored[0] != kIntegerMark) return std::nullopt;
  std::uint64_t id = 0;
  const auto [end, error] = std::from_chars(stored.begin() + 1, stored.end(), id);
  return error == std::errc() && end == stored.end() ? std::optional(id) : std::nullopt;
}

// In lower case with hyphens, from any spelling that Qdrant takes.
std::optional<std::string> canonical_uuid(std::string_view text) {
  constexpr std::string_view kShape = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx";
  constexpr std::string_view kUrn = "urn:uuid:";
  if (text.starts_with(kUrn)) text.remove_prefix(kUrn.size());
  if (text.starts_with('{') && text.ends_with('}')) text = text.substr(1, text.size() - 2);
  const bool hyphens = text.size() == kShape.size();
  std::string uuid(kShape);
  for (char& place : uuid) {
    if (place == '-' && !hyphens) continue;
    if (text.empty() || (place == '-' ? text[0] != '-' : !hex_digit(text[0]))) return std::nullopt;
    if (place != '-') place = "0123456789abcdef"[*hex_digit(text[0])];
    text.remove_prefix(1);
  }
  return text.empty() ? std::optional(uuid) : std::nullopt;
}

// JSON carries a timestamp as text. What does not read as one is left for the library to refuse.
void restore_timestamps(Value& value) {
  if (auto* list = std::get_if<List>(&value.variant())) {
    for (Value& element : *list) restore_timestamps(element);
  } else if (const auto* text = value.get_if<std::string>()) {
    if (const auto timestamp = detail::parse_iso_time(*text)) value = *timestamp;
  }
}

}  // namespace

Served::Served(Collection collection)
    : collection_(std::move(collection)), payload_column_(collection_.metadata_value(kPayloadKey)) {
  const std::optional<std::string> unnamed = collection_.metadata_value(kUnnamedKey);
  for (FieldInfo& field : collection_.fields()) {
    std::string name = field.name == unnamed ? "" : field.name;
    if (field.name.empty()) name = collection_.metadata_value(kVectorNameKey).value_or("");
    fields_.push_back({std::move(name), std::move(field)});
  }
}

void Served::prepare_for_payloads(Collection& collection, const std::optional<std::string>& unnamed) {
  Batch batch = collection.batch();
  batch.add_column(kPayloadColumn, Type::kDocument);
  batch.set_metadata(kPayloadKey, kPayloadColumn);
  if (unnamed) batch.set_metadata(kUnnamedKey, unnamed);
  batch.commit();
}

Dense Served::default_field() const {
  const Dense dense = collection_.field({}).dense;
  if (dense.metric == Metric::kHamming) throw Refusal("this protocol has no distance for a field of bits");
  return dense;
}

const NamedField* Served::find_field(std::string_view name) const {
  const auto found = std::ranges::find(fields_, name, &NamedField::name);
  return found == fields_.end() ? nullptr : &*found;
}

const NamedField& Served::field(std::string_view name) const {
  if (const NamedField* found = find_field(name)) return *found;
  // Clients look for Qdrant's own words, which end with the name.
  std::string message = "Wrong input: Not existing vector name error: ";
  constexpr std::size_t kLongestName = 255;
  if (!name.empty()) throw Refusal(message.append(name.substr(0, kLongestName)));
  message += fields_.empty() ? "the collection has no vectors" : "name one of the collection's vectors:";
  for (const NamedField& other : fields_) message.append(" ").append(quote(other.name));
  throw Refusal(message);
}

Id Served::stored_id(Field id) const {
  if (!payload_column_) {
    if (id.is<std::string>()) return id.text();
    if (!id.is<std::int64_t>()) id.refuse("a signed 64-bit integer or a string");
    return *id.value().get_if<std::int64_t>();
  }
  if (const auto integer = unsigned_of(id.value())) return encode_integer(*integer);
  if (!id.is<std::string>()) id.refuse("an unsigned 64-bit integer or a UUID");
  auto uuid = canonical_uuid(id.text());
  if (!uuid) id.refuse("an unsigned 64-bit integer or a UUID, not " + quote(id.text()));
  return std::move(*uuid);
}

Ids Served::stored_ids(std::span<const Field> ids) const {
  std::vector<Id> stored;
  stored.reserve(ids.size());
  for (const Field& id : ids) stored.push_back(stored_id(id));
  return ids_of(std::move(stored));
}

void Served::write_id(const Id& stored, JsonWriter& out) const {
  const auto* text = std::get_if<std::string>(&stored);
  if (text == nullptr) {
    out.value(std::get<std::int64_t>(stored));
  } else if (const auto integer = payload_column_ ? decode_integer(*text) : std::nullopt) {
    out.count(*integer);
  } else {
    out.text(*text);
  }
}

std::optional<std::int64_t> Served::integer_id(const Id& stored) const {
  if (const auto* integer = std::get_if<std::int64_t>(&stored)) return *integer;
  const auto decoded = payload_column_ ? decode_integer(std::get<std::string>(stored)) : std::nullopt;
  if (!decoded || *decoded > std::numeric_limits<std::int64_t>::max()) return std::nullopt;
  return static_cast<std::int64_t>(*decoded);
}

Document Served::take_payload(Attributes& attributes, std::size_t row) const {
  Document payload;
  for (Attribute& attribute : attributes) {
    Value& value = attribute.values[row];
    if (!payload_column_) {
      if (!value.missing()) payload.emplace_back(attribute.name, std::move(value));
    } else if (auto* whole = std::get_if<Document>(&value.variant()); whole && attribute.name == *payload_column_) {
      return std::move(*whole);
    }
  }
  return payload;
}

Attributes Served::attributes_of(std::vector<Document> payloads) const {
  Attributes attributes;
  if (payload_column_) {
    attributes.push_back({.name = *payload_column_, .values = {}});
    for (Document& payload : payloads) attributes[0].values.emplace_back(std::move(payload));
    return attributes;
  }
  // Payloads with keys all their own would take rows times keys of memory before the library could refuse them.
  constexpr std::size_t kMostCells = 16 << 20;
  std::map<std::string, std::size_t> places;
  const auto column = [&](const std::string& name) -> std::vector<Value>& {
    const auto [place, is_new] = places.try_emplace(name, attributes.size());
    if (is_new && places.size() * payloads.size() > kMostCells) {
      throw Refusal("points times columns is above the limit of " + std::to_string(kMostCells) + " for one write");
    }
    if (is_new) attributes.push_back({.name = name, .values = std::vector<Value>(payloads.size())});
    return attributes[place->second].values;
  };
  const std::vector<ColumnInfo> schema = collection_.schema();
  for (const ColumnInfo& known : schema) column(known.name);
  for (std::size_t row = 0; row < payloads.size(); ++row) {
    for (auto& [name, value] : payloads[row]) column(name)[row] = std::move(value);
  }
  for (const ColumnInfo& known : schema) {
    if (known.type != Type::kTimestamp && known.type != Type::kTimestampList) continue;
    for (Value& value : column(known.name)) restore_timestamps(value);
  }
  return attributes;
}

Id id_at(const Ids& ids, std::size_t row) {
  return std::visit([row](const auto& list) { return Id(list[row]); }, ids);
}

Ids ids_of(const Id& id) {
  return std::visit([](const auto& one) { return Ids(std::vector{one}); }, id);
}

Ids ids_of(std::vector<Id> ids) {
  std::vector<std::int64_t> integers;
  std::vector<std::string> strings;
  for (Id& id : ids) {
    if (auto* text = std::get_if<std::string>(&id)) {
      strings.push_back(std::move(*text));
    } else {
      integers.push_back(std::get<std::int64_t>(id));
    }
  }
  if (!strings.empty() && !integers.empty()) throw Refusal("this collection's ids are all integers or all strings");
  return integers.empty() ? Ids(std::move(strings)) : Ids(std::move(integers));
}

std::vector<Id> list_of(const Ids& ids) {
  return std::visit([](const auto& list) { return std::vector<Id>(list.begin(), list.end()); }, ids);
}

Document id_among(const Ids& ids) {
  return entry("_id", entry("$in", std::visit([](const auto& list) { return List(list.begin(), list.end()); }, ids)));
}

float score_of(Metric metric, float distance) {
  return scores_by_distance(metric) ? distance : metric == Metric::kCosine ? 1 - distance : -distance;
}

Filter where_of(Field request) {
  const Field text = request["where"];
  const Field params = request["where_params"];
  if (!text && !params) return {};
  require_storable(params.value());
  return params ? Filter::parse(text.text(), params.object()) : Filter::parse(text.text());
}

}  // namespace favor::server
