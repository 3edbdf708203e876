// The routes that search: their limits, and the shapes of their answers.
#include <algorithm>
#include <limits>

#include "qdrant/filter.h"
#include "qdrant/operations.h"
#include "qdrant/search.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

constexpr std::size_t kDefaultGroupSize = 3;

// A plain search is one call of the library, and saves the snapshot.
Collection state_for(const Served& served, Field request, const PointWriter& writer) {
  const bool is_plain = (request["query"].is<List>() || request["vector"]) && !request["prefetch"];
  return is_plain && !writer.with_vector() ? served.collection() : served.collection().snapshot();
}

void answer_search(const Call& call, const Served& served, Field request, Form form, const Filter& filter) {
  JsonWriter& out = call.out;
  const PointWriter writer(served, request, /*payload_by_default=*/false);
  const Collection state = state_for(served, request, writer);
  const StagedQuery query = read_query(call, served, state, request, form, filter);
  const bool explains = request["explain"].truth_or(false);
  if (explains && !request["query"]) throw Refusal("`explain` needs a `query`");
  Plan plan;
  const Search search{served, state, call.progress, writer.select(), explains ? &plan : nullptr};
  HitList hits = search.run(query.root, query.filter);

  const std::size_t skipped = std::min(query.offset, hits.size());
  if (form == Form::kQuery) out.open('{').key("points");
  writer.write(state, std::span(hits).subspan(skipped), out.open('['));
  out.close(']');
  if (explains) {
    out.key("explain").object(
        {{"route", plan.route}, {"estimated_matches", plan.estimated_matches}, {"text", plan.text}});
  }
  if (form == Form::kQuery) out.close('}');
}

void answer_one(const Call& call, Form form) {
  const auto served = call.catalog.get(call.collection);
  answer_search(call, *served, call.body, form, filter_of(*served, call.body));
}

bool have_same_filter(Field left, Field right) {
  return left["filter"].value() == right["filter"].value() && left["where"].value() == right["where"].value() &&
         left["where_params"].value() == right["where_params"].value();
}

std::size_t most_results(Field request) {
  std::size_t results = std::min(depth_of(request), kMaxResults);
  for (const Field prefetch : prefetches_of(request)) results += most_results(prefetch);
  return results;
}

void answer_batch(const Call& call, Form form) {
  const auto served = call.catalog.get(call.collection);
  call.body.allow_only({"searches"});
  const std::vector<Field> requests = call.body["searches"].elements(kMaxQueries);
  std::size_t results = 0;
  for (const Field request : requests) results += most_results(request);
  if (results > kMaxBatchResults) {
    throw Refusal("the batch asks for more than the limit of " + std::to_string(kMaxBatchResults) + " results");
  }
  Filter filter;
  call.out.open('[');
  for (std::size_t i = 0; i < requests.size(); ++i) {
    call.check_in();
    // The queries of a batch mostly share a filter, and each has to spell it out.
    if (i == 0 || !have_same_filter(requests[i - 1], requests[i])) filter = filter_of(*served, requests[i]);
    answer_search(call, *served, requests[i], form, filter);
  }
  call.out.close(']');
}

// A request's `with_lookup`: the collection whose points have the groups' keys as their ids.
class GroupLookup {
 public:
  GroupLookup(const Call& call, Field lookup)
      : served_(other_collection(call, lookup.is<Document>() ? lookup["collection"] : lookup)),
        state_(served_->collection().snapshot()),
        writer_(*served_, lookup.is<Document>() ? lookup : Field::absent("with_lookup"), /*payload_by_default=*/true) {
    if (lookup.is<Document>()) lookup.allow_only({"collection", "with_payload", "with_vector", "with_vectors"});
  }

  void write(const Value& key, JsonWriter& out) const {
    Hit point;
    try {
      point.id = served_->stored_id(Field(key, "id"));
    } catch (const Refusal&) {
      return;  // a key that can be no id names no point
    }
    if (state_.contains(point.id)) writer_.write(state_, {&point, 1}, out.key("lookup"));
  }

 private:
  std::shared_ptr<const Served> served_;
  Collection state_;
  PointWriter writer_;
};

}  // namespace

void query_points(const Call& call) { answer_one(call, Form::kQuery); }
void query_batch(const Call& call) { answer_batch(call, Form::kQuery); }
void search_points(const Call& call) { answer_one(call, Form::kOlderSearch); }
void search_batch(const Call& call) { answer_batch(call, Form::kOlderSearch); }

void query_groups(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Field request = call.body;
  const Grouping grouping{parse_path(request["group_by"]),
                          request["group_size"].count_or(kDefaultGroupSize, 1, kMaxResults)};
  if (depth_of(request) > kMaxQueries) request["limit"].refuse("at most " + std::to_string(kMaxQueries) + " groups");
  if (depth_of(request) * grouping.size > kMaxResults) {
    throw Refusal("`limit` times `group_size` is above the limit of " + std::to_string(kMaxResults));
  }
  const PointWriter writer(*served, request, /*payload_by_default=*/false);
  const Collection state = served->collection().snapshot();
  const StagedQuery query = read_query(call, *served, state, request, Form::kGroups, filter_of(*served, request));
  if (const auto* nearest = std::get_if<Nearest>(&query.root.ranking); nearest != nullptr && nearest->candidates) {
    refuse_unsupported("`mmr` in a query for groups");
  }
  std::optional<GroupLookup> lookup;
  if (request["with_lookup"]) lookup.emplace(call, request["with_lookup"]);
  HitList hits =
      Search{*served, state, call.progress, writer.select(), nullptr, grouping}.run(query.root, query.filter);

  JsonWriter& out = call.out.open('{').key("groups").open('[');
  for (auto first = hits.begin(); first != hits.end();) {
    const Value& key = first->group;
    const auto end = std::find_if(first, hits.end(), [&key](const Hit& hit) { return hit.group != key; });
    writer.write(state, {first, end}, out.open('{').key("id").value(key).key("hits").open('['));
    out.close(']');
    if (lookup) lookup->write(key, out);
    out.close('}');
    first = end;
  }
  out.close(']').close('}');
}

}  // namespace favor::server::qdrant
