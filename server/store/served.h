// A collection as the protocols see it: points, each with an id, a vector and a JSON payload.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "favor/collection.h"
#include "json/field.h"
#include "json/writer.h"

namespace favor::server {

// There are two layouts. A collection made through Qdrant's interface keeps each payload whole in one document column,
// and has string ids that encode Qdrant's integers and UUIDs. In any other, ids are served as they are, and the
// columns are the payload's keys.
//
// It never changes. The catalog makes a new one from the collection after every write, so the constructor must be
// cheap.
class Served {
 public:
  explicit Served(Collection collection);

  // Gives a new collection the first layout. `vector_name` is absent for Qdrant's single unnamed vector.
  static void prepare_for_payloads(Collection& collection, const std::optional<std::string>& vector_name);

  [[nodiscard]] Collection& collection() { return collection_; }
  [[nodiscard]] const Collection& collection() const { return collection_; }
  [[nodiscard]] std::size_t dim() const { return dim_; }
  [[nodiscard]] Metric metric() const { return metric_; }
  // The column that holds whole payloads, in the first layout.
  [[nodiscard]] const std::optional<std::string>& payload_column() const { return payload_column_; }
  [[nodiscard]] const std::optional<std::string>& vector_name() const { return vector_name_; }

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
  Collection collection_;
  std::size_t dim_;
  Metric metric_;
  std::optional<std::string> payload_column_;
  std::optional<std::string> vector_name_;
};

Id id_at(const Ids& ids, std::size_t row);
Ids ids_of(const Id& id);
// In the dict form of filters: the row's id is one of these.
Document id_among(const Ids& ids);

// A similarity for cosine and dot, and the distance itself for l2.
float score_of(Metric metric, float distance);

// The optional `where` text of a request, with its `where_params`.
Filter where_of(Field request);

}  // namespace favor::server
