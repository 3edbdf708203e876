#include "qdrant/stage.h"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "qdrant/filter.h"
#include "qdrant/vectors.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// Qdrant's defaults.
constexpr std::size_t kDefaultLimit = 10;
constexpr double kDefaultDiversity = 0.5;

// Above this the planner may turn to exact search, which `hnsw_ef` does not ask for.
constexpr double kMostRecallByWidth = 0.99;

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

std::string_view name_in(Field name) { return name ? std::string_view(name.text()) : std::string_view(); }

bool is_fusion(Field query) { return query.is<Document>() && (query["fusion"] || query["rrf"] || query["dbsf"]); }

// In Qdrant's words, which clients may look for.
void check_combination(Field request) {
  const Field query = request["query"];
  if (!query && !prefetches_of(request).empty()) {
    throw Refusal(
        "Bad request: A query is needed to merge the prefetches. "
        "Can't have prefetches without defining a query.");
  }
  if (is_fusion(query) && !name_in(request["using"]).empty()) {
    throw Refusal("Bad request: Fusion queries cannot be combined with the 'using' field.");
  }
  if (is_fusion(query) && prefetches_of(request).empty()) throw Refusal("a fusion needs a `prefetch`");
  if (!request["score_threshold"]) return;
  if (!query) throw Refusal("`score_threshold` needs a `query`");
  if (query.is<Document>() && query["order_by"]) throw Refusal("`score_threshold` does not go with `order_by`");
}

Fused read_fusion(Field query, std::size_t prefetches) {
  const char* key = query["fusion"] ? "fusion" : query["rrf"] ? "rrf" : "dbsf";
  query.allow_only({key});
  const Field settings = query["fusion"] ? Field::absent(key) : query[key];
  const bool by_rank = query["fusion"] ? query["fusion"].choice({"rrf", "dbsf"}) == 0 : bool(query["rrf"]);
  settings.allow_only({"weights", by_rank ? "k" : "weights"});
  Fused fused{.fusion = by_rank ? Fusion::kRrf : detail::kDistributionFusion,
              .weights = std::vector<double>(prefetches, 1)};
  if (settings["k"]) fused.k = static_cast<double>(settings["k"].count(1, std::numeric_limits<std::uint32_t>::max()));
  if (const Field weights = settings["weights"]) {
    if (weights.list().size() != prefetches) weights.refuse("a list with one number for each prefetch");
    std::ranges::transform(weights.elements(), fused.weights.begin(), &Field::number);
  }
  return fused;
}

Keywords read_keywords(const Served& served, Field query) {
  query.allow_only({"keywords", "key"});
  Keywords keywords{.text = query["keywords"].text(), .columns = {}};
  const Field keys = query["key"];
  for (const Path& path : keys.is<List>() ? parse_paths(keys) : std::vector<Path>(1, parse_path(keys))) {
    keywords.columns.push_back({.name = stored_path(served, path)});
  }
  return keywords;
}

// In Qdrant, `mmr` in an innermost prefetch gives all its candidates, nearest first.
void leave_mmr_out(Stage& prefetch) {
  auto* nearest = std::get_if<Nearest>(&prefetch.ranking);
  if (nearest == nullptr || !nearest->candidates) return;
  if (!prefetch.prefetches.empty()) refuse_unsupported("`mmr` in a `prefetch` that has prefetches");
  prefetch.depth = *std::exchange(nearest->candidates, std::nullopt);
  nearest->diversity = 0;
}

class StageReader {
 public:
  StageReader(const Call& call, const Served& served, const Collection& state)
      : call_(call), served_(served), state_(state) {}

  Stage read(Field request, Form form, std::initializer_list<std::string_view> other_fields) {
    request.allow_only({"filter", "limit", "params", "score_threshold", "where", "where_params", "recall"},
                       other_fields);
    Stage stage{.ranking = form == Form::kOlderSearch ? read_older_search(request["vector"]) : read_ranking(request),
                .depth = depth_of(request),
                .recall = recall_of(request)};
    if (const Field threshold = request["score_threshold"]) {
      constexpr double kLargest = std::numeric_limits<float>::max();
      stage.threshold = static_cast<float>(std::clamp(threshold.number(), -kLargest, kLargest));
    }
    for (const Field prefetch : prefetches_of(request)) {
      if (++prefetches_ > kMaxPrefetches) {
        throw Refusal("the query has more than the limit of " + std::to_string(kMaxPrefetches) + " prefetches");
      }
      Stage& inner =
          stage.prefetches.emplace_back(read(prefetch, Form::kQuery, {"prefetch", "query", "using", "lookup_from"}));
      inner.filter = filter_of(served_, prefetch);
      leave_mmr_out(inner);
      if (!inner.recall) inner.recall = request["recall"] ? stage.recall : std::nullopt;
    }
    if (form != Form::kOlderSearch) check_combination(request);
    return stage;
  }

  [[nodiscard]] std::vector<Id> take_examples() { return std::move(examples_); }

 private:
  // Where the points that a stage names are found.
  struct Lookup {
    std::shared_ptr<const Served> other;  // null for the collection itself
    std::string_view vector;
  };

  [[nodiscard]] Ranking read_older_search(Field vector) const {
    const bool named = vector.is<Document>();
    const NamedField& field = served_.field(named ? vector["name"].text() : "");
    return Nearest{fitted(served_, field, parse_vector(named ? vector["vector"] : vector)), &field.field};
  }

  Ranking read_ranking(Field request) {
    const Lookup lookup = read_lookup(request);
    const Field query = request["query"];
    if (!query) return ById();
    if (!query.is<Document>() || query["indices"] || query["model"]) return read_nearest(request, query, lookup);
    if (is_fusion(query)) return read_fusion(query, prefetches_of(request).size());
    if (query["keywords"]) return read_keywords(served_, query);
    if (query["order_by"]) {
      query.allow_only({"order_by"});
      return read_order_by(query["order_by"]);
    }
    if (query["sample"]) {
      query.allow_only({"sample"});
      if (query["sample"].text() != "random") refuse_unsupported("the `sample` " + quote(query["sample"].text()));
      return Shuffled();
    }
    if (query["recommend"]) {
      query.allow_only({"recommend"});
      return read_recommend(served_.field(name_in(request["using"])), query["recommend"], lookup);
    }
    query.allow_only({"nearest", "mmr"});
    if (!query["nearest"]) query["nearest"].refuse("a vector or a point id");
    Nearest nearest = read_nearest(request, query["nearest"], lookup);
    if (const Field mmr = query["mmr"]) {
      if (nearest.field->kind != FieldKind::kDense) refuse_unsupported("`mmr` on sparse vectors or multi-vectors");
      mmr.allow_only({"diversity", "candidates_limit"});
      nearest.diversity = mmr["diversity"] ? mmr["diversity"].number() : kDefaultDiversity;
      if (nearest.diversity < 0 || nearest.diversity > 1) mmr["diversity"].refuse("from 0 to 1");
      const Field candidates = mmr["candidates_limit"] ? mmr["candidates_limit"] : request["limit"];
      nearest.candidates = candidates.count_or(kDefaultLimit, 1, kMaxMmrCandidates);
    }
    return nearest;
  }

  [[nodiscard]] Lookup read_lookup(Field request) const {
    const Field from = request["lookup_from"];
    from.allow_only({"collection", "vector"});
    Lookup lookup{.other = nullptr, .vector = name_in(from["vector"] ? from["vector"] : request["using"])};
    if (from && from["collection"].text() != call_.collection)
      lookup.other = other_collection(call_, from["collection"]);
    return lookup;
  }

  Nearest read_nearest(Field request, Field input, const Lookup& lookup) {
    const NamedField& field = served_.field(name_in(request["using"]));
    return {read_input(field, input, lookup), &field.field};
  }

  Recommended read_recommend(const NamedField& field, Field recommend, const Lookup& lookup) {
    recommend.allow_only({"positive", "negative", "strategy"});
    const auto inputs = [&](Field list) {
      std::vector<QueryVector> vectors;
      if (!list) return vectors;
      for (const Field input : list.elements(kMaxExamples)) vectors.push_back(read_input(field, input, lookup));
      return vectors;
    };
    detail::Examples examples{.like = inputs(recommend["positive"]), .unlike = inputs(recommend["negative"])};
    examples.field = field.field.name;
    if (const Field strategy = recommend["strategy"]) {
      constexpr std::array kCombines = {detail::Combine::kAverage, detail::Combine::kBest, detail::Combine::kSum};
      examples.combine = kCombines[strategy.choice({"average_vector", "best_score", "sum_scores"})];
    }
    if (examples.like.empty() && (examples.unlike.empty() || examples.combine == detail::Combine::kAverage)) {
      refuse_invalid("recommend.positive",
                     "needs an example; only `best_score` and `sum_scores` do with negative ones");
    }
    return {std::move(examples), field.field.dense.metric};
  }

  // A vector, or the id of a point that has it.
  QueryVector read_input(const NamedField& field, Field input, const Lookup& lookup) {
    if (input.is<List>() || input.is<Document>()) return fitted(served_, field, parse_vector(input));
    call_.check_in();
    const Served& source = lookup.other ? *lookup.other : served_;
    const Collection& state = lookup.other ? source.collection() : state_;
    const Id id = source.stored_id(input);
    if (!state.contains(id)) refuse_unknown_point(source, id);
    const Rows rows = state.get(span_of(ids_of(id)), {}, /*vectors=*/false, {source.field(lookup.vector).field.name});
    std::vector<std::optional<QueryVector>> found = served_vectors(rows.fields[0]);
    if (found.empty() || !found[0]) {
      throw Refusal("the point " + JsonWriter().value(input.value()).take() + " has no " +
                    (lookup.vector.empty() ? "vector" : "vector " + quote(lookup.vector)));
    }
    if (!lookup.other) examples_.push_back(id);
    return fitted(served_, field, std::move(*found[0]));
  }

  const Call& call_;
  const Served& served_;
  const Collection& state_;
  std::size_t prefetches_ = 0;
  std::vector<Id> examples_;  // of this collection
};

}  // namespace

StagedQuery read_query(const Call& call, const Served& served, const Collection& state, Field request, Form form,
                       const Filter& filter) {
  StageReader reader(call, served, state);
  StagedQuery query{.root = {}, .filter = filter};
  if (form == Form::kOlderSearch) {
    query.root = reader.read(request, form, {"with_payload", "with_vector", "with_vectors", "vector", "offset"});
  } else if (form == Form::kGroups) {
    query.root = reader.read(request, form,
                             {"with_payload", "with_vector", "with_vectors", "prefetch", "query", "using",
                              "lookup_from", "group_by", "group_size", "with_lookup"});
  } else {
    query.root = reader.read(request, form,
                             {"with_payload", "with_vector", "with_vectors", "prefetch", "query", "using",
                              "lookup_from", "offset", "explain"});
  }
  query.offset = request["offset"].count_or(0, 0, SIZE_MAX);
  if (std::holds_alternative<Shuffled>(query.root.ranking) && query.root.prefetches.empty()) {
    query.offset = 0;  // as in Qdrant: a sample has no pages
    query.root.depth = request["limit"].count_or(kDefaultLimit, 1, SIZE_MAX);
  }
  if (std::vector<Id> examples = reader.take_examples(); !examples.empty()) {
    query.filter = narrowed(filter, entry("$not", id_among(ids_of(std::move(examples)))));
  }
  return query;
}

std::size_t depth_of(Field request) {
  constexpr std::size_t kAny = std::numeric_limits<std::size_t>::max();
  const std::size_t limit = request["limit"].count_or(kDefaultLimit, 1, kAny);
  return limit + std::min(request["offset"].count_or(0, 0, kAny), kAny - limit);
}

std::vector<Field> prefetches_of(Field request) {
  const Field prefetch = request["prefetch"];
  if (!prefetch) return {};
  return prefetch.is<List>() ? prefetch.elements(kMaxPrefetches) : std::vector{prefetch};
}

}  // namespace favor::server::qdrant
