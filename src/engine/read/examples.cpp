#include "engine/read/examples.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "engine/read/mean_example.h"
#include "favor/error.h"
#include "primitives/sort_distinct.h"
#include "primitives/work.h"

namespace favor {
namespace {

// Rows that are scored against one example after another: their vectors stay in the processor's cache.
constexpr std::size_t kRowsAtOnce = 1024;
// The likes' own nearest rows are asked for in rounds, each this much deeper, while they are under this share of all.
constexpr std::size_t kGrowth = 8;
constexpr std::size_t kRowsPerCandidate = 8;

float squashed(float score) { return (1 + score / (1 + std::abs(score))) / 2; }

class ExampleRanking {
 public:
  ExampleRanking(const detail::Examples& examples, const VectorField& field, const PartScope& scope)
      : examples_(examples), field_(field), scope_(scope), work_(1, scope.progress) {}

  std::vector<Scored> rank() {
    std::optional<std::vector<Scored>> found;
    if (field_.is_dense() && scope_.recall != 1.0)
      found = examples_.combine == detail::Combine::kSum ? by_sum() : by_best();
    return found ? *std::move(found) : best_of(all_rows());
  }
  [[nodiscard]] std::size_t scored() const { return scored_; }

 private:
  [[nodiscard]] float likeness(float score) const {
    return field_.is_dense() && field_.settings.metric == Metric::kL2 ? -score * score : score;
  }
  [[nodiscard]] std::vector<Scored> nearest(const QueryVector& query, std::size_t k) const {
    return rank_part(Near{query, field_.name}, {scope_.corpus, scope_.filter, k, scope_.recall, scope_.progress});
  }

  // The sum ranks rows as one vector does: always for products, and for l2 if the likes outnumber the unlikes.
  std::optional<std::vector<Scored>> by_sum() {
    const Metric metric = field_.settings.metric;
    std::vector<QueryVector> like = examples_.like;
    std::vector<QueryVector> unlike = examples_.unlike;
    if (metric == Metric::kHamming || (metric == Metric::kL2 && like.size() <= unlike.size())) return std::nullopt;
    if (metric == Metric::kCosine) {
      std::ranges::for_each(like, normalise);
      std::ranges::for_each(unlike, normalise);
    }
    const std::size_t count = metric == Metric::kL2 ? like.size() - unlike.size() : like.size() + unlike.size();
    const double weight = 1 / static_cast<double>(count);
    const std::vector<float> query = weighted_sum(like, weight, unlike, weight);
    if (!has_direction(query)) return std::nullopt;
    return best_of(rows_in(nearest(query, scope_.k)));
  }

  // No row that the likes' searches missed can score higher than the last rows that they found.
  std::optional<std::vector<Scored>> by_best() {
    if (examples_.like.empty()) return std::nullopt;
    const std::size_t deepest = scope_.corpus.count(field_.id) / kRowsPerCandidate / examples_.like.size();
    for (std::size_t depth = scope_.k; depth <= deepest; depth *= kGrowth) {
      std::vector<Scored> candidates;
      float bound = -kInfinity;
      for (const QueryVector& like : examples_.like) {
        const std::vector<Scored> own = nearest(like, depth);
        if (own.size() < depth) return best_of(rows_in(own));  // which are all the matches
        bound = std::max(bound, likeness(own.back().score));
        candidates.insert(candidates.end(), own.begin(), own.end());
      }
      std::vector<Scored> best = best_of(rows_in(candidates));
      if (best.back().score >= squashed(bound)) return best;
    }
    return std::nullopt;
  }

  static std::vector<RowRef> rows_in(std::span<const Scored> scored) {
    std::vector<RowRef> rows(scored.size());
    std::ranges::transform(scored, rows.begin(), &Scored::at);
    sort_distinct(rows);
    return rows;
  }

  [[nodiscard]] std::vector<RowRef> all_rows() const { return scope_.filter.rows_with(field_.id); }

  // `rows` rise, and have the field.
  std::vector<Scored> best_of(std::span<const RowRef> rows) {
    TopRows top(scope_.corpus, scope_.k);
    work_.begin_stage("scoring", rows.size());
    work_.for_ranges(rows.size(), kRowsAtOnce, [&](std::size_t begin, std::size_t end) {
      const std::span<const RowRef> own = rows.subspan(begin, end - begin);
      const BoundFilter listed(scope_.corpus, {own.begin(), own.end()});
      const std::vector<float> like = combined(examples_.like, own, listed);
      const std::vector<float> unlike = combined(examples_.unlike, own, listed);
      for (std::size_t at = 0; at < own.size(); ++at) top.offer(own[at], score(like[at], unlike[at]));
    });
    scored_ += rows.size();
    return std::move(top).take();
  }

  [[nodiscard]] float score(float like, float unlike) const {
    if (examples_.combine == detail::Combine::kSum) return like - unlike;
    return like > unlike ? squashed(like) : -squashed(unlike);
  }

  // For each row, the sum or the best of its likenesses.
  [[nodiscard]] std::vector<float> combined(std::span<const QueryVector> examples, std::span<const RowRef> rows,
                                            const BoundFilter& listed) const {
    const bool sums = examples_.combine == detail::Combine::kSum;
    std::vector<float> all(rows.size(), sums ? 0 : -kInfinity);
    std::vector<float> own(rows.size());
    for (const QueryVector& example : examples) {
      std::ranges::fill(own, 0);  // for the sparse vectors that share no index with it
      for (const auto [at, found] : rank_part(Near{example, field_.name}, {scope_.corpus, listed, rows.size(), 1.0})) {
        own[std::ranges::lower_bound(rows, at) - rows.begin()] = likeness(found);
      }
      for (std::size_t at = 0; at < all.size(); ++at) all[at] = sums ? all[at] + own[at] : std::max(all[at], own[at]);
    }
    return all;
  }

  const detail::Examples& examples_;
  const VectorField& field_;
  const PartScope& scope_;
  Work work_;
  std::size_t scored_ = 0;
};

}  // namespace

std::vector<Scored> rank_by_examples(const detail::Examples& examples, const PartScope& scope, PartReport* report) {
  const std::size_t count = examples.like.size() + examples.unlike.size();
  check_example_count(count);
  const bool averages = examples.combine == detail::Combine::kAverage;
  if (averages && examples.like.empty()) throw InvalidInput("an average needs at least one example to be like");
  const FieldSet& fields = *scope.corpus.fields;
  const VectorField& field =
      field_for(fields, (examples.like.empty() ? examples.unlike : examples.like)[0], examples.field);
  for (const std::vector<QueryVector>* list : {&examples.like, &examples.unlike}) {
    for (const QueryVector& example : *list) check_query_vector(field_for(fields, example, field.name), example);
  }
  if (averages) return rank_part(Near{mean_example(field, examples.like, examples.unlike), field.name}, scope, report);
  ExampleRanking ranking(examples, field, scope);
  std::vector<Scored> rows = ranking.rank();
  if (report != nullptr) {
    *report = {"examples", field.name, scope.k, rows.size(),
               std::to_string(ranking.scored()) + " rows scored against each of " + std::to_string(count)};
  }
  return rows;
}

}  // namespace favor
