// A collection as the protocols see it: points, each with an id, vectors and a JSON payload.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "favor/collection.h"
#include "json/field.h"
#include "json/writer.h"

namespace favor::server {

// A field, under the name that clients know it by. That is "" for Qdrant's unnamed vector.
struct NamedField {
  std::string name;
  FieldInfo field;
};

// There are two layouts. A collection made through Qdrant's interface keeps each payload whole in one document column,
// and has string ids that encode Qdrant's integers and UUIDs. In any other, ids are served as they are, and the
// columns are the payload's keys.
//
// It never changes. The catalog makes a new one from the collection after every write, so the constructor must be
// cheap.
class Served {
 public:
  explicit Served(Collection collection);

  // Gives a new collection the first layout. `unnamed` is the field that clients know as "", if it has another name.
  static void prepare_for_payloads(Collection& collection, const std::optional<std::string>& unnamed);

  [[nodiscard]] Collection& collection() { return collection_; }
  [[nodiscard]] const Collection& collection() const { return collection_; }
  // Of the default field, for protocols that know one vector of floats a point. Both throw if there is no such field.
  [[nodiscard]] std::size_t dim() const { return default_field().dim; }
  [[nodiscard]] Metric metric() const { return default_field().metric; }
  [[nodiscard]] const std::vector<NamedField>& fields() const { return fields_; }
  // Null if there is none.
  [[nodiscard]] const NamedField* find_field(std::string_view name) const;
  // Refuses where `find_field` gives null.
  [[nodiscard]] const NamedField& field(std::string_view name) const;
  // The column that holds whole payloads, in the first layout.
  [[nodiscard]] const std::optional<std::string>& payload_column() const { return payload_column_; }

  // A client's id as it is stored, and back.
  [[nodiscard]] Id stored_id(Field id) const;
  [[nodiscard]] Ids stored_ids(std::span<const Field> ids) const;
  void write_id(const Id& stored, JsonWriter& out) const;
  // Nothing if the client's id is not an int64.
  [[nodiscard]] std::optional<std::int64_t> integer_id(const Id& stored) const;

  // Moves one row's payload out of the result of a read of all attributes.
  [[nodiscard]] Document take_payload(Attributes& attributes, std::size_t row) const;
  // Payloads as the attributes of an upsert or an update; either replaces the rows' payloads whole.
  [[nodiscard]] Attributes attributes_of(std::vector<Document> payloads) const;

 private:
  [[nodiscard]] Dense default_field() const;

  Collection collection_;
  std::vector<NamedField> fields_;
  std::optional<std::string> payload_column_;
};

Id id_at(const Ids& ids, std::size_t row);
Ids ids_of(const Id& id);
// Refuses a mix of integers and strings.
Ids ids_of(std::vector<Id> ids);
std::vector<Id> list_of(const Ids& ids);
// In the dict form of filters: the row's id is one of these.
Document id_among(const Ids& ids);

// A similarity for cosine and dot, and the distance itself for l2 and hamming.
float score_of(Metric metric, float distance);
inline bool scores_by_distance(Metric metric) { return metric == Metric::kL2 || metric == Metric::kHamming; }

// The optional `where` text of a request, with its `where_params`.
Filter where_of(Field request);

}  // namespace favor::server
