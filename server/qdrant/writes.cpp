// Changes to points. Each request is one atomic write, on disk before it is answered, whatever its `?wait=` says.
#include <functional>
#include <utility>

#include "http/message.h"
#include "json/parse.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"
#include "qdrant/points.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// The points of an upsert, part by part.
struct Points {
  std::vector<Field> ids;
  std::vector<float> vectors;
  std::vector<Document> payloads;
};

Document payload_of(Field payload) {
  require_storable(payload.value());
  return payload ? payload.object() : Document();
}

Points read_point_list(const Served& served, Field list) {
  Points points;
  for (const Field point : list.elements(kMaxPoints)) {
    point.allow_only({"id", "vector", "payload"});
    points.ids.push_back(point["id"]);
    append_dense_vector(served, without_vector_name(served, point["vector"]), points.vectors);
    points.payloads.push_back(payload_of(point["payload"]));
  }
  return points;
}

Points read_point_batch(const Served& served, Field batch) {
  batch.allow_only({"ids", "vectors", "payloads"});
  Points points;
  points.ids = batch["ids"].elements(kMaxPoints);
  const auto one_for_each_id = [&points](Field list) {
    if (list.list().size() != points.ids.size()) list.refuse("as long as `ids`");
    return list.elements();
  };
  for (const Field vector : one_for_each_id(without_vector_name(served, batch["vectors"]))) {
    append_dense_vector(served, vector, points.vectors);
  }
  if (batch["payloads"]) {
    for (const Field payload : one_for_each_id(batch["payloads"])) points.payloads.push_back(payload_of(payload));
  }
  points.payloads.resize(points.ids.size());
  return points;
}

// The points that a request names by id, by filter, or by both.
struct Selection {
  std::optional<Ids> ids;
  Filter filter;
};

Selection read_selection(const Served& served, Field body, std::initializer_list<std::string_view> other_fields) {
  body.allow_only({"points", "filter", "where", "where_params"}, other_fields);
  Selection selection{.ids = {}, .filter = filter_of(served, body)};
  if (body["points"]) selection.ids = served.stored_ids(body["points"].elements(kMaxPoints));
  // A blank `where` is more likely a mistake than a wish to change everything. Clients say that with `"filter": {}`.
  if (!selection.ids && selection.filter.empty()) {
    if (!body["filter"]) throw Refusal("name the points to change, with `points`, `filter` or `where`");
    selection.filter = Filter::parse("TRUE");
  }
  return selection;
}

void require_all_exist(const Served& served, const Ids& ids) {
  for (std::size_t row = 0; row < size_of(span_of(ids)); ++row) {
    if (!served.collection().contains(id_at(ids, row))) refuse_unknown_point(served, id_at(ids, row));
  }
}

void edit_payloads(const Call& call, std::initializer_list<std::string_view> fields,
                   const std::function<void(Value& payload)>& edit) {
  const Writing served = call.catalog.write(call.collection);
  auto [ids, filter] = read_selection(*served, call.body, fields);
  if (ids) {
    require_all_exist(*served, *ids);
    filter = narrowed(filter, id_among(*ids));
  }
  Batch batch = served->collection().batch();
  Scan scan = served->collection().scan(filter);
  while (std::optional<Rows> rows = scan.next()) {
    std::vector<Document> payloads;
    for (std::size_t row = 0; row < size_of(span_of(rows->ids)); ++row) {
      Value payload = served->take_payload(rows->attributes, row);
      edit(payload);
      payloads.push_back(std::get<Document>(std::move(payload.variant())));
    }
    batch.update(span_of(rows->ids), served->attributes_of(std::move(payloads)));
  }
  batch.commit();
  acknowledge(*served, call.out);
}

const Document& required_payload(Field body) {
  require_storable(body["payload"].value());
  return body["payload"].object();
}

}  // namespace

void acknowledge(const Served& served, JsonWriter& out) {
  out.open('{').key("operation_id").count(served.collection().info().version);
  out.key("status").text("completed").close('}');
}

void upsert_points(const Call& call) {
  const Writing served = call.catalog.write(call.collection);
  const Field batch = call.body["batch"];
  call.body.allow_only({batch ? "batch" : "points", "update_mode"});
  if (const Field mode = call.body["update_mode"]; mode && mode.text() != "upsert") {
    refuse_unsupported("the `update_mode` " + quote(mode.text()));
  }
  Points points = batch ? read_point_batch(*served, batch) : read_point_list(*served, call.body["points"]);
  const Ids ids = served->stored_ids(points.ids);
  if (!points.ids.empty()) {
    served->collection().upsert(span_of(ids), points.vectors, served->attributes_of(std::move(points.payloads)));
  }
  acknowledge(*served, call.out);
}

void delete_points(const Call& call) {
  const Writing served = call.catalog.write(call.collection);
  const auto [ids, filter] = read_selection(*served, call.body, {});
  served->collection().remove(ids ? std::optional(span_of(*ids)) : std::nullopt, filter);
  acknowledge(*served, call.out);
}

void merge_payload(const Call& call) {
  const Document& changes = required_payload(call.body);
  const Path path = call.body["key"] ? parse_path(call.body["key"]) : Path();
  edit_payloads(call, {"payload", "key"}, [&](Value& payload) { merge_at(payload, path, changes); });
}

void replace_payload(const Call& call) {
  const Document& replacement = required_payload(call.body);
  edit_payloads(call, {"payload"}, [&](Value& payload) { payload = replacement; });
}

void delete_payload_keys(const Call& call) {
  const std::vector<Path> paths = parse_paths(call.body["keys"]);
  edit_payloads(call, {"keys"}, [&](Value& payload) {
    for (const Path& path : paths) erase_at(payload, path);
  });
}

void clear_payload(const Call& call) {
  edit_payloads(call, {}, [](Value& payload) { payload = Document(); });
}

}  // namespace favor::server::qdrant
