// Changes to points. Each is one atomic write, on disk before it is answered, whatever its `?wait=` says.
#include <algorithm>
#include <array>
#include <functional>
#include <set>
#include <utility>

#include "json/parse.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"
#include "qdrant/points.h"
#include "qdrant/vectors.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// A request that has been read and found sound.
struct Change {
  Reach reach;
  std::function<void(Served&)> apply;  // once; it may refer to the request's JSON
};

struct Point {
  Id id;
  std::vector<std::pair<const NamedField*, QueryVector>> vectors = {};
  Document payload = {};

  [[nodiscard]] const QueryVector* vector_in(const NamedField& field) const {
    const auto found = std::ranges::find_if(vectors, [&field](const auto& one) { return one.first == &field; });
    return found == vectors.end() ? nullptr : &found->second;
  }
};

void add_vector(const Served& served, std::string_view name, Field given, Point& point) {
  QueryVector vector = parse_vector(given);
  const NamedField& field = served.field(name);
  point.vectors.emplace_back(&field, fitted(served, field, std::move(vector)));
}

// Calls `visit(name, value)` for each named vector, or for the unnamed one.
template <class Visit>
void for_each_name(Field vectors, const Visit& visit) {
  if (!vectors.is<Document>() || vectors["model"].is<std::string>() || (vectors["indices"] && vectors["values"])) {
    visit("", vectors);
    return;
  }
  for (const auto& [name, vector] : vectors.object()) visit(name, Field(vector, name.empty() ? vectors.name() : name));
}

Point read_point(const Served& served, Field given) {
  Point point{.id = served.stored_id(given["id"])};
  for_each_name(given["vector"], [&](std::string_view name, Field vector) { add_vector(served, name, vector, point); });
  return point;
}

Document payload_of(Field payload) {
  require_storable(payload.value());
  return payload ? payload.object() : Document();
}

std::vector<Point> read_point_list(const Served& served, Field list) {
  std::vector<Point> points;
  for (const Field point : list.elements(kMaxPoints)) {
    point.allow_only({"id", "vector", "payload"});
    points.emplace_back(read_point(served, point)).payload = payload_of(point["payload"]);
  }
  return points;
}

std::vector<Point> read_point_batch(const Served& served, Field batch) {
  batch.allow_only({"ids", "vectors", "payloads"});
  std::vector<Point> points;
  for (const Field id : batch["ids"].elements(kMaxPoints)) points.push_back({.id = served.stored_id(id)});
  const auto for_each_point = [&points](Field list, const auto& take) {
    if (list.list().size() != points.size()) list.refuse("as long as `ids`");
    for (std::size_t row = 0; row < points.size(); ++row) take(Field(list.list()[row], list.name()), points[row]);
  };
  for_each_name(batch["vectors"], [&](std::string_view name, Field list) {
    for_each_point(list, [&](Field vector, Point& point) { add_vector(served, name, vector, point); });
  });
  if (batch["payloads"]) {
    for_each_point(batch["payloads"], [](Field payload, Point& point) { point.payload = payload_of(payload); });
  }
  return points;
}

std::vector<Id> list_ids(const std::vector<Point>& points) {
  std::vector<Id> ids(points.size());
  std::ranges::transform(points, ids.begin(), &Point::id);
  return ids;
}

Ids ids_of_points(const std::vector<Point>& points) { return ids_of(list_ids(points)); }

Filter update_filter_of(const Served& served, Field body) {
  const Value request = entry("filter", body["update_filter"].value());
  return filter_of(served, Field(request, "update_filter"));
}

// Leaves out the points that exist and do not match.
void keep_updatable(const Served& served, const Filter& filter, std::vector<Point>& points) {
  if (filter.empty() || points.empty()) return;
  std::set<Id> matching;
  Scan scan = served.collection().scan(narrowed(filter, id_among(ids_of_points(points))), {.select = {}});
  while (const std::optional<Rows> rows = scan.next()) {
    for (Id& id : list_of(rows->ids)) matching.insert(std::move(id));
  }
  std::erase_if(points,
                [&](const Point& one) { return !matching.contains(one.id) && served.collection().contains(one.id); });
}

void require_all_exist(const Served& served, const Ids& ids) {
  for (const Id& id : list_of(ids)) {
    if (!served.collection().contains(id)) refuse_unknown_point(served, id);
  }
}

void upsert(Served& served, std::vector<Point> points) {
  if (points.empty()) return;
  std::vector<VectorColumn> columns;
  for (const NamedField& field : served.fields()) {
    VectorColumn& column = columns.emplace_back(field.field.name);
    for (const Point& point : points) column.add(point.vector_in(field));
  }
  std::vector<FieldVectors> vectors(columns.size());
  std::ranges::transform(columns, vectors.begin(), &VectorColumn::view);
  std::vector<Document> payloads;
  payloads.reserve(points.size());
  for (Point& point : points) payloads.push_back(std::move(point.payload));
  served.collection().upsert_fields(span_of(ids_of_points(points)), vectors, served.attributes_of(std::move(payloads)));
}

Change read_upsert(const Served& layout, Field body) {
  enum class Mode : std::uint8_t { kUpsert, kInsertOnly, kUpdateOnly };
  const Field batch = body["batch"];
  body.allow_only({batch ? "batch" : "points", "update_mode", "update_filter"});
  const Field name = body["update_mode"];
  const Mode mode = name ? static_cast<Mode>(name.choice({"upsert", "insert_only", "update_only"})) : Mode::kUpsert;
  std::vector<Point> given = batch ? read_point_batch(layout, batch) : read_point_list(layout, body["points"]);
  Change change{.reach = list_ids(given), .apply = {}};
  change.apply = [points = std::move(given), mode, filter = update_filter_of(layout, body)](Served& served) mutable {
    if (mode != Mode::kUpsert) {
      std::erase_if(points, [&](const Point& point) {
        return served.collection().contains(point.id) == (mode == Mode::kInsertOnly);
      });
    }
    keep_updatable(served, filter, points);
    upsert(served, std::move(points));
  };
  return change;
}

Change read_update_vectors(const Served& layout, Field body) {
  body.allow_only({"points", "update_filter"});
  std::vector<Point> given;
  for (const Field point : body["points"].elements(kMaxPoints)) {
    // As in Qdrant, the points of an upsert will do, and their payloads are not looked at.
    point.allow_only({"id", "vector"}, {"payload"});
    if (given.emplace_back(read_point(layout, point)).vectors.empty()) {
      refuse_invalid("points[" + std::to_string(given.size() - 1) + "].vector",
                     "must specify vectors to update for point");
    }
  }
  Change change{.reach = list_ids(given), .apply = {}};
  change.apply = [points = std::move(given), filter = update_filter_of(layout, body)](Served& served) mutable {
    require_all_exist(served, ids_of_points(points));
    keep_updatable(served, filter, points);
    Batch batch = served.collection().batch();
    for (const NamedField& field : served.fields()) {
      std::vector<Id> ids;
      VectorColumn column(field.field.name);
      for (const Point& point : points) {
        if (point.vector_in(field) == nullptr) continue;
        ids.push_back(point.id);
        column.add(point.vector_in(field));
      }
      if (!ids.empty()) batch.update_fields(span_of(ids_of(std::move(ids))), {column.view()});
    }
    batch.commit();
  };
  return change;
}

// The points that a request names by id, by filter, or by both.
struct Selection {
  std::optional<Ids> ids;
  Filter filter;
  Reach reach = {};

  // Refuses an id that names no point.
  [[nodiscard]] Scan scan(const Served& served, const Select& select) const {
    if (ids) require_all_exist(served, *ids);
    return served.collection().scan(ids ? narrowed(filter, id_among(*ids)) : filter, {.select = select});
  }
};

// Of a filter that has been found sound: the ids of a `has_id` that it must meet.
Reach reach_of(const Served& served, Field filter) {
  const Field must = filter["must"];
  for (const Field condition : must.is<List>() ? must.elements() : std::vector{must}) {
    if (const Field ids = condition["has_id"]) return list_of(served.stored_ids(ids.elements()));
  }
  return std::nullopt;
}

Selection read_selection(const Served& served, Field body, std::initializer_list<std::string_view> other_fields) {
  body.allow_only({"points", "filter", "where", "where_params"}, other_fields);
  Selection selection{.ids = {}, .filter = filter_of(served, body)};
  if (body["points"]) selection.ids = served.stored_ids(body["points"].elements(kMaxPoints));
  selection.reach = selection.ids ? list_of(*selection.ids) : reach_of(served, body["filter"]);
  // A blank `where` is more likely a mistake than a wish to change everything. Clients say that with `"filter": {}`.
  if (!selection.ids && selection.filter.empty()) {
    if (!body["filter"]) throw Refusal("name the points to change, with `points`, `filter` or `where`");
    selection.filter = Filter::parse("TRUE");
  }
  return selection;
}

Change read_delete(const Served& layout, Field body) {
  Selection selection = read_selection(layout, body, {});
  Change change{.reach = selection.reach, .apply = {}};
  change.apply = [chosen = std::move(selection)](Served& served) {
    served.collection().remove(chosen.ids ? std::optional(span_of(*chosen.ids)) : std::nullopt, chosen.filter);
  };
  return change;
}

Change read_delete_vectors(const Served& layout, Field body) {
  const Field list = body["vectors"] ? body["vectors"] : body["vector"];
  std::set<std::string> names;
  for (const Field name : list.elements()) names.insert(layout.field(name.text()).field.name);
  if (names.empty()) list.refuse("a list of at least one name");
  Selection selection = read_selection(layout, body, {list.name()});
  Change change{.reach = selection.reach, .apply = {}};
  change.apply = [chosen = std::move(selection), names](Served& served) {
    Batch batch = served.collection().batch();
    Scan scan = chosen.scan(served, Select());
    while (const std::optional<Rows> rows = scan.next()) {
      std::vector<FieldVectors> none;
      none.reserve(names.size());
      for (const std::string& name : names) {
        none.push_back({.name = name, .values = {}, .present = std::vector<bool>(size_of(span_of(rows->ids)))});
      }
      batch.update_fields(span_of(rows->ids), none);
    }
    batch.commit();
  };
  return change;
}

Change edit_payloads(Selection selection, std::function<void(Value& payload)> edit) {
  Change change{.reach = selection.reach, .apply = {}};
  change.apply = [chosen = std::move(selection), edit = std::move(edit)](Served& served) {
    Batch batch = served.collection().batch();
    Scan scan = chosen.scan(served, {.all = true});
    while (std::optional<Rows> rows = scan.next()) {
      std::vector<Document> payloads;
      for (std::size_t row = 0; row < size_of(span_of(rows->ids)); ++row) {
        Value payload = served.take_payload(rows->attributes, row);
        edit(payload);
        payloads.push_back(std::get<Document>(std::move(payload.variant())));
      }
      batch.update(span_of(rows->ids), served.attributes_of(std::move(payloads)));
    }
    batch.commit();
  };
  return change;
}

const Document* required_payload(Field body) {
  require_storable(body["payload"].value());
  return &body["payload"].object();
}

Change read_merge_payload(const Served& layout, Field body) {
  const Document* changes = required_payload(body);
  return edit_payloads(read_selection(layout, body, {"payload", "key"}),
                       [changes, path = body["key"] ? parse_path(body["key"]) : Path()](Value& payload) {
                         merge_at(payload, path, *changes);
                       });
}

Change read_replace_payload(const Served& layout, Field body) {
  const Document* replacement = required_payload(body);
  return edit_payloads(read_selection(layout, body, {"payload"}),
                       [replacement](Value& payload) { payload = *replacement; });
}

Change read_delete_payload_keys(const Served& layout, Field body) {
  return edit_payloads(read_selection(layout, body, {"keys"}), [paths = parse_paths(body["keys"])](Value& payload) {
    for (const Path& path : paths) erase_at(payload, path);
  });
}

Change read_clear_payload(const Served& layout, Field body) {
  return edit_payloads(read_selection(layout, body, {}), [](Value& payload) { payload = Document(); });
}

using ChangeReader = Change (*)(const Served& layout, Field body);

// By their names in a `points/batch`.
constexpr auto kOperations = std::to_array<std::pair<std::string_view, ChangeReader>>({
    {"upsert", read_upsert},
    {"delete", read_delete},
    {"set_payload", read_merge_payload},
    {"overwrite_payload", read_replace_payload},
    {"delete_payload", read_delete_payload_keys},
    {"clear_payload", read_clear_payload},
    {"update_vectors", read_update_vectors},
    {"delete_vectors", read_delete_vectors},
});

Change read_operation(const Served& layout, Field operation) {
  for (const auto& [name, read] : kOperations) {
    if (!operation[name]) continue;
    operation.allow_only({name});
    return read(layout, operation[name]);
  }
  operation.allow_only({});
  operation.refuse("a list of operations, such as {\"upsert\": ...}");
}

Reach joint_reach(const std::vector<Change>& changes) {
  std::vector<Id> all;
  for (const Change& change : changes) {
    if (!change.reach) return std::nullopt;
    all.insert(all.end(), change.reach->begin(), change.reach->end());
  }
  return all;
}

void apply(const Call& call, ChangeReader read) {
  Writing served = call.catalog.write(call.collection, Changes::kPoints);
  const Change change = read(*served, call.body);
  served.wait_for(change.reach);
  change.apply(*served);
  acknowledge(*served, call.out);
}

}  // namespace

void acknowledge(const Served& served, JsonWriter& out) {
  out.open('{').key("operation_id").count(served.collection().info().version);
  out.key("status").text("completed").close('}');
}

void upsert_points(const Call& call) { apply(call, read_upsert); }
void delete_points(const Call& call) { apply(call, read_delete); }
void merge_payload(const Call& call) { apply(call, read_merge_payload); }
void replace_payload(const Call& call) { apply(call, read_replace_payload); }
void delete_payload_keys(const Call& call) { apply(call, read_delete_payload_keys); }
void clear_payload(const Call& call) { apply(call, read_clear_payload); }
void update_vectors(const Call& call) { apply(call, read_update_vectors); }
void delete_vectors(const Call& call) { apply(call, read_delete_vectors); }

// All are read before any is applied, so that a malformed one changes nothing.
void update_batch(const Call& call) {
  Writing served = call.catalog.write(call.collection, Changes::kPoints);
  call.body.allow_only({"operations"});
  std::vector<Change> changes;
  for (const Field operation : call.body["operations"].elements(kMaxOperations)) {
    changes.push_back(read_operation(*served, operation));
  }
  served.wait_for(joint_reach(changes));
  call.out.open('[');
  for (const Change& change : changes) {
    change.apply(*served);
    acknowledge(*served, call.out);
  }
  call.out.close(']');
}

}  // namespace favor::server::qdrant
