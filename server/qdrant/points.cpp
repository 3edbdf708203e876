#include "qdrant/points.h"

#include <algorithm>

#include "qdrant/vectors.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// Points that are read at once, so that an answer which is too large is refused before it is all in memory.
constexpr std::size_t kPointsAtOnce = 256;
// From here on, a `limit` means all. Open WebUI sends this one.
constexpr std::size_t kEveryResult = 999'999'999;

using VectorsByRow = std::vector<std::optional<QueryVector>>;

// An unnamed vector that is a point's only one stands bare.
void write_vectors(std::span<const NamedField* const> fields, std::span<const VectorsByRow> vectors, std::size_t row,
                   JsonWriter& out) {
  std::vector<std::size_t> present;
  for (std::size_t at = 0; at < fields.size(); ++at) {
    if (vectors[at][row]) present.push_back(at);
  }
  if (present.size() == 1 && fields[present[0]]->name.empty()) {
    write_vector(*vectors[present[0]][row], out);
    return;
  }
  out.open('{');
  for (const std::size_t at : present) write_vector(*vectors[at][row], out.key(fields[at]->name));
  out.close('}');
}

}  // namespace

HitList hits_of(const Served& served, const Ids& ids, Attributes attributes, const Select& select) {
  HitList hits(size_of(span_of(ids)));
  for (std::size_t row = 0; row < hits.size(); ++row) {
    hits[row].id = id_at(ids, row);
    if (select.all) hits[row].payload = served.take_payload(attributes, row);
  }
  return hits;
}

Ids ids_in(std::span<const Hit> hits) {
  std::vector<Id> ids;
  ids.reserve(hits.size());
  for (const Hit& hit : hits) ids.push_back(hit.id);
  return ids_of(std::move(ids));
}

void refuse_unknown_point(const Served& served, const Id& stored) {
  JsonWriter id;
  served.write_id(stored, id);
  throw Refusal("Not found: No point with id " + id.take() + " found", Status::kNotFound);
}

std::shared_ptr<const Served> other_collection(const Call& call, Field name) {
  if (call.catalog.find(name.text())) return call.catalog.get(name.text());
  throw Refusal("Not found: Collection " + name.text() + " not found", Status::kNotFound);
}

std::size_t within_limit(const Collection& state, const Filter& filter, std::size_t wanted, std::size_t most) {
  if (wanted <= kMaxResults) return wanted;
  if (wanted < kEveryResult) {
    throw Refusal("`limit`, with any `offset`, is above the limit of " + std::to_string(kMaxResults) + " results; " +
                  std::to_string(kEveryResult) + " asks for all");
  }
  const std::size_t matches = state.count(filter);
  if (matches <= most) return std::max<std::size_t>(matches, 1);
  throw Refusal("`limit` asks for all of " + std::to_string(matches) + " points, above the limit of " +
                std::to_string(most) + " results");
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
    for (const Field name : vector.elements()) {
      const NamedField* field = &served.field(name.text());
      if (std::ranges::find(fields_, field) == fields_.end()) fields_.push_back(field);
    }
  } else if (with_vector_) {
    for (const NamedField& field : served.fields()) fields_.push_back(&field);
  }
}

void PointWriter::write(const Collection& state, std::span<Hit> hits, JsonWriter& out) const {
  for (std::size_t start = 0; start < hits.size(); start += kPointsAtOnce) {
    write_piece(state, hits.subspan(start, std::min(kPointsAtOnce, hits.size() - start)), out);
  }
}

void PointWriter::write_piece(const Collection& state, std::span<Hit> hits, JsonWriter& out) const {
  const bool lacks_payloads = with_payload_ && !hits[0].payload;
  std::vector<std::string> names;
  names.reserve(fields_.size());
  for (const NamedField* field : fields_) names.push_back(field->field.name);
  Rows rows;
  if (lacks_payloads || !names.empty()) {
    rows = state.get(span_of(ids_in(hits)), {.all = lacks_payloads}, /*vectors=*/false, names);
  }
  std::vector<VectorsByRow> vectors;
  vectors.reserve(rows.fields.size());
  for (const FieldValues& field : rows.fields) vectors.push_back(served_vectors(field));

  for (std::size_t row = 0; row < hits.size(); ++row) {
    Hit& hit = hits[row];
    served_.write_id(hit.id, out.open('{').key("id"));
    // Clients require a version of each point, which favor does not keep.
    if (hit.score) out.key("version").count(0).key("score").real(*hit.score);
    if (lacks_payloads) hit.payload = served_.take_payload(rows.attributes, row);
    if (with_payload_) write_payload(std::move(*hit.payload), out.key("payload"));
    if (with_vector_) write_vectors(fields_, vectors, row, out.key("vector"));
    if (!hit.order_value.missing()) out.key("order_value").value(hit.order_value);
    out.close('}');
  }
}

void PointWriter::write_payload(Value payload, JsonWriter& out) const {
  if (included_) keep_only(payload, std::vector<Steps>(included_->begin(), included_->end()));
  for (const Path& path : excluded_) erase_at(payload, path);
  out.value(payload);
}

}  // namespace favor::server::qdrant
