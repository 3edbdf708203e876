// Reading points by id and by filter, and counting them.
#include <set>

#include "json/parse.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"
#include "qdrant/ordering.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

constexpr std::size_t kDefaultPage = 10;

// A path does not tell 7 from "7", so the collection's kind of id does.
Value id_in_path(const Served& served, const std::string& text) {
  const bool digits = text.find_first_not_of("-0123456789") == std::string::npos;
  constexpr std::size_t kLongestInteger = 20;  // a UUID may be all digits too
  const bool takes_integers = served.payload_column() || served.collection().info().id_type != Type::kString;
  return digits && text.size() <= kLongestInteger && takes_integers ? parse_json(text) : Value(text);
}

// A page begins at its offset, and a scan after it.
HitList page_by_id(const Served& served, const Collection& state, const Filter& filter, Field offset,
                   std::size_t count) {
  ScanOptions options{.select = {}, .batch_size = count};
  HitList hits;
  if (offset) {
    options.after = served.stored_id(offset);
    const std::size_t matches = state.count(narrowed(filter, id_among(ids_of(*options.after))));
    if (matches > 0) hits.push_back({.id = *options.after});
  }
  for (Id& id : list_of(state.scan(filter, options).next().value_or(Rows()).ids)) {
    if (hits.size() < count) hits.push_back({.id = std::move(id)});
  }
  return hits;
}

}  // namespace

void get_points(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  call.body.allow_only({"ids", "with_payload", "with_vector", "with_vectors"});
  const PointWriter writer(*served, call.body, /*payload_by_default=*/true);
  const Ids ids = served->stored_ids(call.body["ids"].elements(kMaxPoints));
  const Collection state = served->collection().snapshot();
  HitList hits;
  std::set<Id> seen;
  for (Id& id : list_of(state.get(span_of(ids), Select(), /*vectors=*/false).ids)) {
    if (seen.insert(id).second) hits.push_back({.id = std::move(id)});
  }
  writer.write(state, hits, call.out.open('['));
  call.out.close(']');
}

void get_point(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Value id = id_in_path(*served, call.argument);
  Hit point{.id = served->stored_id(Field(id, "id"))};
  const Collection state = served->collection().snapshot();
  if (!state.contains(point.id)) refuse_unknown_point(*served, point.id);
  const Value everything = entry("with_vector", true);
  PointWriter(*served, Field(everything, "request"), /*payload_by_default=*/true).write(state, {&point, 1}, call.out);
}

void count_points(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  call.body.allow_only({"filter", "where", "where_params", "exact"});
  call.out.open('{').key("count").count(served->collection().count(filter_of(*served, call.body))).close('}');
}

void scroll_points(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Field body = call.body;
  body.allow_only({"offset", "limit", "order_by", "filter", "where", "where_params"},
                  {"with_payload", "with_vector", "with_vectors"});
  if (body["order_by"] && body["offset"]) throw Refusal("`offset` does not go with `order_by`; use its `start_from`");
  const PointWriter writer(*served, body, /*payload_by_default=*/true);
  const Filter filter = filter_of(*served, body);
  const Collection state = served->collection().snapshot();
  const std::size_t limit = within_limit(state, filter, body["limit"].count_or(kDefaultPage, 1, SIZE_MAX),
                                         body["order_by"] ? kMaxResults : kMaxBatchResults);
  // By id, one more than the page, to learn where the next begins.
  HitList hits = body["order_by"]
                     ? in_order(*served, state, filter, read_order_by(body["order_by"]), limit, call.progress)
                     : page_by_id(*served, state, filter, body["offset"], limit + 1);
  JsonWriter& out = call.out.open('{').key("points").open('[');
  writer.write(state, std::span(hits).first(std::min(limit, hits.size())), out);
  out.close(']').key("next_page_offset");
  if (hits.size() > limit) {
    served->write_id(hits.back().id, out);
  } else {
    out.value(Value());
  }
  out.close('}');
}

void facet_points(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  call.body.allow_only({"key", "limit", "exact", "filter", "where", "where_params"});
  const std::string path = stored_path(*served, parse_path(call.body["key"]));
  const std::size_t limit = call.body["limit"].count_or(kDefaultPage, 1, SIZE_MAX);
  const std::vector<Facet> facets =
      served->collection().facet(path, filter_of(*served, call.body), std::min(limit, kMaxPoints + 1));
  if (facets.size() > kMaxPoints) {
    throw Refusal("the facet has more than the limit of " + std::to_string(kMaxPoints) + " values");
  }
  call.out.open('{').key("hits").open('[');
  for (const auto& [value, count] : facets)
    call.out.open('{').key("value").value(value).key("count").count(count).close('}');
  call.out.close(']').close('}');
}

}  // namespace favor::server::qdrant
