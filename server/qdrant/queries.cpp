// The routes that search: reading their requests and writing their answers.
#include <algorithm>
#include <limits>

#include "http/message.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"
#include "qdrant/points.h"
#include "qdrant/search.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// Qdrant's defaults.
constexpr std::size_t kDefaultLimit = 10;
constexpr std::size_t kDefaultGroupSize = 3;
constexpr double kDefaultDiversity = 0.5;

// Above this the planner may turn to exact search, which `hnsw_ef` does not ask for.
constexpr double kMostRecallByWidth = 0.99;

enum class Form : std::uint8_t { kQuery, kOlderSearch };

void allow_search_fields(Field request, std::initializer_list<std::string_view> own) {
  if (const Field prefetch = request["prefetch"]; prefetch && prefetch.value() != List()) {
    refuse_unsupported("`prefetch`");
  }
  request.allow_only({"prefetch", "filter", "limit", "params", "with_payload", "with_vector", "with_vectors",
                      "score_threshold", "where", "where_params", "recall"},
                     own);
}

Field mmr_of(Field request) {
  const Field query = request["query"];
  return query.is<Document>() ? query["mmr"] : Field::absent("mmr");
}

// The vector or the point id that a request searches by, which may be absent.
Field target_of(const Served& served, Field request, Form form) {
  if (form == Form::kOlderSearch) {
    const Field vector = request["vector"];
    const bool named = vector.is<Document>();
    check_vector_name(served, named ? vector["name"].text() : "");
    if (!vector) vector.refuse("a list of numbers");
    return named ? vector["vector"] : vector;
  }
  const Field query = request["query"];
  if (query) check_vector_name(served, request["using"] ? request["using"].text() : "");
  if (!query.is<Document>() || query["indices"] || query["model"]) return query;
  query.allow_only({"nearest", "mmr"});
  if (!query["nearest"]) query["nearest"].refuse("a vector or a point id");
  return query["nearest"];
}

std::optional<double> recall_of(Field request) {
  const Field params = request["params"];
  params.allow_only({"exact", "hnsw_ef"}, {"acorn", "indexed_only", "quantization"});
  if (params["exact"].truth_or(false)) return 1;
  if (request["recall"]) return request["recall"].number();
  if (!params["hnsw_ef"]) return std::nullopt;
  // Clients widen the walk to get more recall. Forcing a walk of that width would lose recall under a tight filter,
  // so the width becomes about the recall that it gives without one, and the planner picks the route.
  const auto width = static_cast<double>(params["hnsw_ef"].count(1, std::numeric_limits<std::uint32_t>::max()));
  return std::min(1 - 1 / (width + 1), kMostRecallByWidth);
}

Search read_search(const Served& served, Field request, Form form, const PointWriter& writer) {
  const Field target = target_of(served, request, form);
  const bool by_id = target && !target.is<List>() && !target.is<Document>();
  const bool reads_twice = by_id || writer.with_vector() || mmr_of(request) || request["group_by"];
  Search search{.served = served,
                .collection = reads_twice ? served.collection().snapshot() : served.collection(),
                .recall = recall_of(request),
                .with_payload = writer.select().all,
                .with_vector = writer.with_vector()};
  if (by_id) {
    search.own_id = served.stored_id(target);
    search.vector = search.collection.get(span_of(ids_of(*search.own_id)), Select()).vectors;
    if (search.vector.empty()) refuse_unknown_point(served, *search.own_id);
  } else if (target) {
    search.vector.reserve(served.dim());
    append_dense_vector(served, target, search.vector);
  }
  if (const Field threshold = request["score_threshold"]) {
    if (!target) throw Refusal("`score_threshold` needs a `query`");
    constexpr double kLargest = std::numeric_limits<float>::max();
    search.threshold = static_cast<float>(std::clamp(threshold.number(), -kLargest, kLargest));
  }
  return search;
}

// How many results a request reaches down to, with those that its `offset` skips.
std::size_t depth_of(Field request) {
  const std::size_t depth =
      request["limit"].count_or(kDefaultLimit, 1, kMaxResults) + request["offset"].count_or(0, 0, kMaxResults);
  if (depth > kMaxResults) throw Refusal("`limit` plus `offset` is above the limit of " + std::to_string(kMaxResults));
  return depth;
}

std::vector<Hit> find_diverse(const Search& search, const Filter& filter, Field request) {
  const Field mmr = mmr_of(request);
  mmr.allow_only({"diversity", "candidates_limit"});
  const double diversity = mmr["diversity"] ? mmr["diversity"].number() : kDefaultDiversity;
  if (diversity < 0 || diversity > 1) mmr["diversity"].refuse("from 0 to 1");
  const Field candidates = mmr["candidates_limit"] ? mmr["candidates_limit"] : request["limit"];
  return diverse(search, filter, depth_of(request), candidates.count_or(kDefaultLimit, 1, kMaxMmrCandidates),
                 diversity);
}

void write_hits(const PointWriter& writer, std::span<Hit> hits, JsonWriter& out) {
  out.open('[');
  for (Hit& hit : hits) writer.write(hit.id, hit.score, std::move(hit.payload), hit.vector, out);
  out.close(']');
}

void write_explanation(const Explanation& explanation, JsonWriter& out) {
  out.open('{').key("route").text(name_of(explanation.hits.stats.route));
  out.key("estimated_matches").value(explanation.estimated_matches);
  out.key("text").text(describe(explanation)).close('}');
}

void answer_search(const Served& served, Field request, Form form, const Filter& filter, JsonWriter& out) {
  if (form == Form::kQuery) {
    allow_search_fields(request, {"query", "using", "offset", "explain"});
  } else {
    allow_search_fields(request, {"vector", "offset"});
  }
  const PointWriter writer(served, request, /*payload_by_default=*/false);
  const Search search = read_search(served, request, form, writer);
  const std::size_t depth = depth_of(request);
  std::vector<Hit> hits = mmr_of(request) ? find_diverse(search, filter, request) : search.best(filter, depth);
  const std::size_t skipped = std::min(request["offset"].count_or(0, 0, kMaxResults), hits.size());

  if (form == Form::kQuery) out.open('{').key("points");
  write_hits(writer, std::span(hits).subspan(skipped), out);
  if (request["explain"].truth_or(false)) {
    if (search.vector.empty()) throw Refusal("`explain` needs a `query`");
    write_explanation(search.explain(filter, depth), out.key("explain"));
  }
  if (form == Form::kQuery) out.close('}');
}

void answer_one(const Call& call, Form form) {
  const auto served = call.catalog.get(call.collection);
  answer_search(*served, call.body, form, filter_of(*served, call.body), call.out);
}

bool have_same_filter(Field left, Field right) {
  return left["filter"].value() == right["filter"].value() && left["where"].value() == right["where"].value() &&
         left["where_params"].value() == right["where_params"].value();
}

void answer_batch(const Call& call, Form form) {
  const auto served = call.catalog.get(call.collection);
  call.body.allow_only({"searches"});
  const std::vector<Field> requests = call.body["searches"].elements(kMaxQueries);
  std::size_t results = 0;
  for (const Field request : requests) results += depth_of(request);
  if (results > kMaxBatchResults) {
    throw Refusal("the batch asks for more than the limit of " + std::to_string(kMaxBatchResults) + " results");
  }
  Filter filter;
  call.out.open('[');
  for (std::size_t i = 0; i < requests.size(); ++i) {
    // The queries of a batch mostly share a filter, and each has to spell it out.
    if (i == 0 || !have_same_filter(requests[i - 1], requests[i])) filter = filter_of(*served, requests[i]);
    call.check_in();
    answer_search(*served, requests[i], form, filter, call.out);
  }
  call.out.close(']');
}

}  // namespace

void query_points(const Call& call) { answer_one(call, Form::kQuery); }
void query_batch(const Call& call) { answer_batch(call, Form::kQuery); }
void search_points(const Call& call) { answer_one(call, Form::kOlderSearch); }
void search_batch(const Call& call) { answer_batch(call, Form::kOlderSearch); }

void query_groups(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Field request = call.body;
  allow_search_fields(request, {"query", "using", "group_by", "group_size"});
  if (mmr_of(request)) refuse_unsupported("`mmr` in a query for groups");
  const Path path = parse_path(request["group_by"]);
  const std::size_t count = request["limit"].count_or(kDefaultLimit, 1, kMaxQueries);
  const std::size_t size = request["group_size"].count_or(kDefaultGroupSize, 1, kMaxResults);
  if (count * size > kMaxResults) {
    throw Refusal("`limit` times `group_size` is above the limit of " + std::to_string(kMaxResults));
  }
  const PointWriter writer(*served, request, /*payload_by_default=*/false);
  const Search search = read_search(*served, request, Form::kQuery, writer);
  call.out.open('{').key("groups").open('[');
  for (Group& group : grouped(search, filter_of(*served, request), path, count, size)) {
    write_hits(writer, group.hits, call.out.open('{').key("id").value(group.key).key("hits"));
    call.out.close('}');
  }
  call.out.close(']').close('}');
}

}  // namespace favor::server::qdrant
