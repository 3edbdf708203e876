#include "qdrant/search.h"

#include <algorithm>
#include <array>
#include <limits>
#include <random>
#include <utility>

#include "favor/detail/reads.h"
#include "qdrant/filter.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// A list that has no scores is read this much further each time that it leaves groups missing or short.
constexpr std::size_t kGrowth = 8;

// The library's scores for hits that are to keep their order. Their magnitudes are the hits' places.
detail::Ranked by_place(const HitList& hits) {
  detail::Ranked ranked{.ids = ids_in(hits), .scores = std::vector<float>(hits.size())};
  for (std::size_t place = 0; place < hits.size(); ++place) ranked.scores[place] = -static_cast<float>(place);
  return ranked;
}

// Qdrant groups by strings and integers, and passes over a point that has a value of another type there.
Document has_group(const Served& served, const Path& path) {
  if (column_type(served, path)) return entry("$not", is_empty(served, path));
  const auto any = [&](Document tests) { return entry(stored_path(served, path), entry("$any", std::move(tests))); };
  const Document is_float = {{"$gte", std::numeric_limits<double>::lowest()}, {"$integer", false}};
  return {{"$or", List{any(entry("$integer", true)), any(entry("$gte", ""))}},
          {"$not", List{any(is_float), any(entry("$in", List{true, false}))}}};
}

// One stage, whose prefetches have run.
class StageRun {
 public:
  StageRun(const Search& search, const Stage& stage, Filter filter, std::vector<HitList> prefetched, std::size_t depth)
      : search_(search),
        stage_(stage),
        filter_(std::move(filter)),
        prefetched_(std::move(prefetched)),
        depth_(depth),
        recall_(prefetched_.empty() ? stage.recall : 1.0) {}

  [[nodiscard]] HitList rank(const ById& /*ranking*/) const {
    return listed([&](const Filter& filter, std::size_t count) { return scanned(filter, count, std::nullopt); });
  }

  [[nodiscard]] HitList rank(const Shuffled& /*ranking*/) const {
    const std::uint64_t seed = std::random_device()();
    return listed([&](const Filter& filter, std::size_t count) { return scanned(filter, count, seed); });
  }

  [[nodiscard]] HitList rank(const OrderBy& order) const {
    return listed([&](const Filter& filter, std::size_t count) {
      return in_order(search_.served, search_.state, filter, order, count, search_.progress);
    });
  }

  [[nodiscard]] HitList rank(const Nearest& nearest) const {
    const Metric metric = nearest.field->dense.metric;
    if (nearest.field->kind == FieldKind::kDense) return past_threshold(searched(nearest), scores_by_distance(metric));
    return by_score(Near{nearest.vector, nearest.field->name}, scores_by_distance(metric));
  }

  [[nodiscard]] HitList rank(const Recommended& recommended) const {
    return by_score(recommended.examples, recommended.examples.combine == detail::Combine::kAverage &&
                                              scores_by_distance(recommended.metric));
  }

  [[nodiscard]] HitList rank(const Keywords& keywords) const { return by_score(keywords, false); }

  [[nodiscard]] HitList rank(const Fused& fused) const {
    Query query;
    for (const HitList& hits : prefetched_) {
      detail::Ranked ranked = by_place(hits);
      ranked.k = std::max<std::size_t>(hits.size(), 1);
      ranked.weight = fused.weights[query.parts.size()];
      if (fused.fusion == Fusion::kRrf) {
        // Qdrant's 1 / (rank / weight + k - 1).
        ranked.rrf_constant = ranked.weight * (fused.k - 1);
      } else {
        std::ranges::transform(hits, ranked.scores.begin(), [](const Hit& hit) { return *hit.score; });
      }
      query.parts.emplace_back(std::move(ranked));
    }
    if (query.parts.size() == 1) query.parts.emplace_back(by_place({}));  // one part alone would keep its scores
    HitList hits = queried(query, fused.fusion, filter_);
    // Unlike any other, a fused score may equal the threshold.
    if (stage_.threshold) std::erase_if(hits, [&](const Hit& hit) { return *hit.score < *stage_.threshold; });
    return hits;
  }

 private:
  template <class Options>
  [[nodiscard]] Options options() const {
    Options options{.k = depth_, .recall = recall_, .select = search_.select, .progress = search_.progress};
    if (search_.grouping) {
      options.group_by = stored_path(search_.served, search_.grouping->path);
      options.group_size = search_.grouping->size;
    }
    return options;
  }

  template <class Found>
  [[nodiscard]] HitList taken(Found& found) const {
    HitList hits = hits_of(search_.served, found.ids, std::move(found.attributes), search_.select);
    for (std::size_t row = 0; row < found.groups.size(); ++row) hits[row].group = std::move(found.groups[row]);
    return hits;
  }

  void note(std::string route, double matches, const std::string& text) const {
    search_.plan->route = std::move(route);
    search_.plan->estimated_matches = matches;
    search_.plan->text.append(search_.plan->text.empty() ? "" : "\n\n").append(text);
  }

  [[nodiscard]] HitList searched(const Nearest& nearest) const {
    auto asked = options<SearchOptions>();
    asked.field = nearest.field->name;
    const Metric metric = nearest.field->dense.metric;
    if (nearest.candidates) asked.k = std::min(asked.k, *nearest.candidates);
    if (nearest.diversity > 0) {
      asked.diversity = nearest.diversity;
      asked.candidates = nearest.candidates;
      // The threshold bounds the candidates. `score_of` is its own inverse.
      if (stage_.threshold) asked.radius = score_of(metric, *stage_.threshold);
      if (asked.radius && *asked.radius < 0 && metric != Metric::kDot) return {};
    }
    const auto& vector = std::get<std::vector<float>>(nearest.vector);
    Hits found;
    if (search_.plan == nullptr) {
      found = search_.state.search(vector, filter_, asked);
    } else {
      Explanation explanation = search_.state.explain(vector, filter_, asked);
      note(std::string(name_of(explanation.hits.stats.route)), explanation.estimated_matches, describe(explanation));
      found = std::move(explanation.hits);
    }
    HitList hits = taken(found);
    for (std::size_t row = 0; row < hits.size(); ++row) hits[row].score = score_of(metric, found.distances[row]);
    return hits;
  }

  [[nodiscard]] HitList queried(const Query& query, Fusion fusion, const Filter& filter) const {
    auto asked = options<QueryOptions>();
    asked.fusion = fusion;
    ScoredHits found;
    if (search_.plan == nullptr) {
      found = search_.state.query(query, filter, asked);
    } else {
      QueryExplanation explanation = search_.state.explain_query(query, filter, asked);
      note(query.parts.size() > 1 ? "fusion" : explanation.parts.at(0).kind,
           static_cast<double>(search_.state.count(filter)), describe(explanation));
      found = std::move(explanation.hits);
    }
    HitList hits = taken(found);
    for (std::size_t row = 0; row < hits.size(); ++row) hits[row].score = found.scores[row];
    return hits;
  }

  [[nodiscard]] HitList by_score(QueryPart part, bool as_distance) const {
    HitList hits = queried({.parts = {std::move(part)}}, Fusion::kRrf, filter_);
    if (as_distance) {
      for (Hit& hit : hits) hit.score = 0 - *hit.score;
    }
    return past_threshold(std::move(hits), as_distance);
  }

  [[nodiscard]] HitList past_threshold(HitList hits, bool is_distance) const {
    if (!stage_.threshold) return hits;
    std::erase_if(hits, [&](const Hit& hit) {
      return is_distance ? *hit.score >= *stage_.threshold : *hit.score <= *stage_.threshold;
    });
    return hits;
  }

  [[nodiscard]] HitList scanned(const Filter& filter, std::size_t count, std::optional<std::uint64_t> shuffle) const {
    // The payloads of a long list are read piece by piece, as they are written.
    const Select select = search_.grouping || count > kMaxResults ? Select() : search_.select;
    Scan scan = detail::scan(search_.state, filter, {.select = select, .batch_size = count, .limit = count},
                             {.shuffle = shuffle});
    Rows rows = scan.next().value_or(Rows());
    return hits_of(search_.served, rows.ids, std::move(rows.attributes), select);
  }

  // The points that `list(filter, count)` gives, each scored 1.
  template <class Lister>
  [[nodiscard]] HitList listed(const Lister& list) const {
    HitList hits = search_.grouping ? grouped(list) : list(filter_, depth_);
    for (Hit& hit : hits) hit.score = 1;
    if (search_.plan != nullptr) {
      note("scan", static_cast<double>(search_.state.count(filter_)), "scan: " + std::to_string(hits.size()) + " rows");
    }
    return hits;
  }

  template <class Lister>
  [[nodiscard]] HitList grouped(const Lister& list) const {
    const std::size_t full = depth_ * search_.grouping->size;
    Filter filter = filter_;
    for (std::size_t count = full;; count *= kGrowth) {
      const HitList all = list(filter, count);
      HitList hits = queried({.parts = {by_place(all)}}, Fusion::kRrf, filter_);
      List keys;
      for (Hit& hit : hits) {
        hit.order_value = all[static_cast<std::size_t>(-*hit.score)].order_value;
        if (keys.empty() || keys.back() != hit.group) keys.push_back(hit.group);
      }
      if (hits.size() == full || all.size() < count) return hits;
      if (count > kMaxBatchResults) {
        throw Refusal("the groups lie beyond the first " + std::to_string(kMaxBatchResults) + " points in that order");
      }
      if (keys.size() == depth_) filter = narrowed(filter_, has_any_of(search_.served, search_.grouping->path, keys));
    }
  }

  const Search& search_;
  const Stage& stage_;
  Filter filter_;
  std::vector<HitList> prefetched_;
  std::size_t depth_;
  std::optional<double> recall_;
};

// As in Qdrant, a query for groups deepens its prefetches by the groups' size, which is `scale`.
HitList run_stage(const Search& search, const Stage& stage, const Filter& filter, std::size_t scale,
                  std::size_t most = kMaxResults) {
  const Search inner{.served = search.served, .state = search.state, .progress = search.progress, .plan = search.plan};
  std::vector<HitList> prefetched;
  std::vector<Id> candidates;
  for (const Stage& prefetch : stage.prefetches) {
    search.progress({}, 0, 0);
    prefetched.push_back(run_stage(inner, prefetch, Filter::all_of(std::array{filter, prefetch.filter}), scale));
    for (const Hit& hit : prefetched.back()) candidates.push_back(hit.id);
  }
  Filter own = filter;
  if (!prefetched.empty()) own = Filter::from_dict(id_among(ids_of(std::move(candidates))));
  std::size_t depth = within_limit(search.state, own, stage.depth, most);
  if (!search.grouping) depth = std::min(depth * scale, most);
  const StageRun run(search, stage, std::move(own), std::move(prefetched), depth);
  return std::visit([&run](const auto& ranking) { return run.rank(ranking); }, stage.ranking);
}

}  // namespace

HitList Search::run(const Stage& stage, const Filter& filter) const {
  if (!grouping) {
    return run_stage(*this, stage, filter, 1,
                     std::holds_alternative<ById>(stage.ranking) ? kMaxBatchResults : kMaxResults);
  }
  HitList hits = run_stage(*this, stage, narrowed(filter, has_group(served, grouping->path)), grouping->size);
  std::erase_if(hits, [](const Hit& hit) {
    return hit.group.get_if<std::string>() == nullptr && hit.group.get_if<std::int64_t>() == nullptr;
  });
  return hits;
}

}  // namespace favor::server::qdrant
