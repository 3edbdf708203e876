#include "qdrant/points.h"

#include <cmath>

#include "http/message.h"

namespace favor::server::qdrant {
namespace {

void refuse_if_sparse(Field vector) {
  if (vector.is<Document>() && vector["indices"] && vector["values"]) refuse_unsupported("sparse vectors");
}

}  // namespace

void check_vector_name(const Served& served, std::string_view name) {
  const std::string own = served.vector_name().value_or("");
  if (name == own) return;
  // Clients look for Qdrant's own words.
  throw Refusal("Not existing vector name error: " + quote(name) + "; the collection's vector is " +
                (own.empty() ? "unnamed" : quote(own)));
}

Field without_vector_name(const Served& served, Field vectors) {
  if (!vectors.is<Document>()) {
    check_vector_name(served, "");
    return vectors;
  }
  if (vectors.object().empty()) refuse_unsupported("points without a vector");
  refuse_if_sparse(vectors);
  for (const auto& [name, vector] : vectors.object()) {
    refuse_if_sparse(Field(vector, name));
    check_vector_name(served, name);
  }
  return {vectors.object()[0].second, vectors.name()};
}

void append_dense_vector(const Served& served, Field vector, std::vector<float>& out) {
  refuse_if_sparse(vector);
  if (vector.is<Document>() && vector["model"]) refuse_unsupported("embedding with a `model` on the server");
  vector.append_vector(served.dim(), out);
}

void refuse_unknown_point(const Served& served, const Id& stored) {
  JsonWriter id;
  served.write_id(stored, id);
  throw Refusal("Not found: No point with id " + id.take() + " found", Status::kNotFound);
}

PointWriter::PointWriter(const Served& served, Field request, bool payload_by_default) : served_(served) {
  const Field payload = request["with_payload"];
  if (payload.is<List>()) {
    included_ = parse_paths(payload);
  } else if (payload.is<Document>()) {
    payload.allow_only({"include", "exclude"});
    if (payload["include"]) included_ = parse_paths(payload["include"]);
    if (payload["exclude"]) excluded_ = parse_paths(payload["exclude"]);
  } else {
    with_payload_ = payload.truth_or(payload_by_default);
  }
  const Field vector = request["with_vector"] ? request["with_vector"] : request["with_vectors"];
  with_vector_ = vector.is<List>() ? !vector.list().empty() : vector.truth_or(false);
  if (vector.is<List>()) {
    for (const Field name : vector.elements()) check_vector_name(served, name.text());
  }
}

void PointWriter::write(const Id& id, std::optional<float> score, Document payload, std::span<const float> vector,
                        JsonWriter& out) const {
  served_.write_id(id, out.open('{').key("id"));
  // Clients require a version of each point, which favor does not keep.
  if (score) out.key("version").count(0).key("score").real(*score);
  if (with_payload_) write_payload(std::move(payload), out.key("payload"));
  if (with_vector_) write_vector(vector, out.key("vector"));
  out.close('}');
}

void PointWriter::write_row(Rows& rows, std::size_t row, JsonWriter& out) const {
  const std::size_t dim = with_vector_ ? served_.dim() : 0;
  write(id_at(rows.ids, row), std::nullopt, served_.take_payload(rows.attributes, row),
        std::span(rows.vectors).subspan(row * dim, dim), out);
}

void PointWriter::write_payload(Value payload, JsonWriter& out) const {
  if (included_) keep_only(payload, std::vector<Steps>(included_->begin(), included_->end()));
  for (const Path& path : excluded_) erase_at(payload, path);
  out.value(payload);
}

void PointWriter::write_vector(std::span<const float> vector, JsonWriter& out) const {
  if (!vector.empty() && std::isnan(vector.front())) {  // the row has none
    out.open('{').close('}');
    return;
  }
  std::vector<float> copy(vector.begin(), vector.end());
  if (served_.metric() == Metric::kCosine) normalize(copy);  // as Qdrant stores them
  if (served_.vector_name()) out.open('{').key(*served_.vector_name());
  out.reals(copy);
  if (served_.vector_name()) out.close('}');
}

void normalize(std::span<float> vector) {
  double squares = 0;
  for (const double number : vector) squares += number * number;
  const double length = std::sqrt(squares);
  for (float& number : vector) number = length > 0 ? static_cast<float>(number / length) : 0;
}

}  // namespace favor::server::qdrant
