// With k, the rows that agree are joined in blocks. Otherwise each row is searched for, in the order of the cells, so
// that one search leaves in the processor's cache what the next will read; a pair found from either side counts for
// both.
#include "engine/read/pairs.h"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <unordered_map>
#include <utility>

#include "columns/packed_value.h"
#include "engine/read/radius.h"
#include "favor/error.h"
#include "primitives/counting_sort.h"
#include "primitives/limits.h"
#include "primitives/ordered_key.h"
#include "search/join/self_join.h"
#include "search/plan/planner.h"
#include "search/prepared_search.h"
#include "segment/row_list.h"

namespace favor {
namespace {

constexpr std::size_t kFirstRadiusRows = 8;
// Threads take this many rows at a time. A set of rows that agree is shared among them only if it is larger.
constexpr std::size_t kSharedRows = 256;

// Rows are known by the ranks of their ids.
struct Link {
  std::uint32_t left;
  std::uint32_t right;
  float distance;
};

void check_options(const PairOptions& options) {
  if (!options.k && !options.radius) throw InvalidInput("pairs needs k, radius or both");
  if (options.k == std::size_t{0}) throw InvalidInput("k must be at least 1");
  if (options.radius && std::isnan(*options.radius)) throw InvalidInput("radius must be a number, not NaN");
  check_route_options({.recall = options.recall});
}

// Puts the rows that agree side by side, each set in its order, and drops those that lack a value. Returns where each
// set starts, and the end.
std::vector<std::size_t> gather_agreeing(const Corpus& corpus, std::span<const ValueSource> sources,
                                         std::vector<RowRef>& rows) {
  std::unordered_map<std::string, std::vector<RowRef>> sets;
  std::vector<const std::vector<RowRef>*> in_order;
  std::string key;
  for (const RowRef at : rows) {
    key.clear();
    const bool has_values = std::ranges::all_of(sources, [&](const ValueSource& source) {
      const Value value = canonical(source.value(corpus.segments[at.segment].table(), at.row));
      pack(value, key);
      return !value.missing();
    });
    if (!has_values) continue;
    std::vector<RowRef>& set = sets[key];
    if (set.empty()) in_order.push_back(&set);
    set.push_back(at);
  }
  rows.clear();
  std::vector<std::size_t> starts{0};
  for (const std::vector<RowRef>* set : in_order) {
    if (set->size() == 1) continue;
    rows.insert(rows.end(), set->begin(), set->end());
    starts.push_back(rows.size());
  }
  return starts;
}

class Join {
 public:
  Join(const Corpus& corpus, const VectorField& field, const PairOptions& options, std::span<const RowRef> rows,
       Work& work)
      : corpus_(corpus), field_(field), options_(options), work_(work) {
    std::vector<std::pair<IdView, RowRef>> by_id;
    by_id.reserve(rows.size());
    for (const RowRef at : rows) by_id.emplace_back(corpus.id_at(at), at);
    std::ranges::sort(by_id, {}, &std::pair<IdView, RowRef>::first);
    for (const LiveSegment& live : corpus.segments) ranks_.emplace_back(live.table().size());
    ids_.reserve(rows.size());
    for (const auto& [id, at] : by_id) {
      ranks_[at.segment][at.row] = static_cast<std::uint32_t>(ids_.size());
      ids_.push_back(id);
    }
    if (options.k && *options.k <= kMostJoinedNeighbours && recall() < 1 && !rows.empty()) {
      const Index* index = corpus.index_of(field.id);
      model_ = index != nullptr
                   ? index->model
                   : Model{CodeSpace::learn(field.settings.geometry(), {vectors_of(rows), field.settings.shape()}, 0)};
      if (!options.radius) links_.reserve(rows.size() * std::min(rows.size(), *options.k));
    }
    work.begin_stage("pairing", rows.size());
  }

  // `starts` are as from `gather_agreeing`.
  void add_sets(std::span<const RowRef> rows, std::span<const std::size_t> starts) {
    std::vector<std::span<const RowRef>> small;
    std::vector<std::size_t> rows_before{0};
    for (std::size_t set = 0; set + 1 < starts.size(); ++set) {
      const std::span<const RowRef> own = rows.subspan(starts[set], starts[set + 1] - starts[set]);
      if (own.size() > kSharedRows) {
        add_set(own, work_);
      } else {
        small.push_back(own);
        rows_before.push_back(rows_before.back() + own.size());
      }
    }
    work_.for_ranges(rows_before.back(), kSharedRows, [&](std::size_t begin, std::size_t end) {
      Work alone(1);
      for (auto set = std::ranges::lower_bound(rows_before, begin); *set < end; ++set) {
        add_set(small[set - rows_before.begin()], alone);
      }
    });
  }

  Pairs finish() && {
    Pairs pairs{no_ids(*corpus_.schema), no_ids(*corpus_.schema), {}};
    const std::vector<std::size_t> starts = starts_by_key<std::size_t>(links_, ids_.size(), &Link::left);
    links_ = sorted_by_key(links_, starts, &Link::left);
    const std::size_t most = options_.k ? links_.size() : links_.size() / 2;
    for (Ids* ids : {&pairs.left, &pairs.right}) std::visit([&](auto& list) { list.reserve(most); }, *ids);
    pairs.distances.reserve(most);
    std::vector<std::uint32_t> last_left(ids_.size(), kNoRow);
    for (std::uint32_t left = 0; left < ids_.size(); ++left) {
      std::span<Link> own = std::span(links_).subspan(starts[left], starts[left + 1] - starts[left]);
      // A pair may have been found from both sides, and their distances may differ in the last bit.
      const auto is_repeat = [&](const Link& link) { return std::exchange(last_left[link.right], left) == left; };
      std::ranges::sort(own, {}, [](const Link& link) { return std::pair(link.distance, link.right); });
      own = own.first(own.size() - std::ranges::remove_if(own, is_repeat).size());
      for (const Link& link : own.first(std::min(own.size(), options_.k.value_or(SIZE_MAX)))) {
        append_id(pairs.left, ids_[left]);
        append_id(pairs.right, ids_[link.right]);
        pairs.distances.push_back(link.distance);
      }
    }
    return pairs;
  }

 private:
  // For the rows of one set. Each row finds itself too, which is no pair and must not count towards the recall.
  struct Searches {
    Searches(const Join& join, const BoundFilter& passing, std::size_t rows, std::size_t queries)
        : filter(passing),
          most(std::min(rows - 1, join.options_.k.value_or(rows)) + 1),
          first_k(join.options_.radius ? std::min(most, kFirstRadiusRows) : most),
          options{.recall = 1 - (1 - join.recall()) * (1 - 1 / static_cast<double>(first_k))},
          first(join.corpus_, join.field_, filter, first_k, options, queries) {}

    const BoundFilter& filter;
    std::size_t most;
    std::size_t first_k;
    SearchOptions options;
    PreparedSearch first;
  };

  [[nodiscard]] double recall() const { return options_.recall.value_or(kDefaultRecall); }
  [[nodiscard]] std::uint32_t rank_of(RowRef at) const { return ranks_[at.segment][at.row]; }
  [[nodiscard]] std::vector<const void*> vectors_of(std::span<const RowRef> rows) const {
    std::vector<const void*> vectors;
    vectors.reserve(rows.size());
    for (const RowRef at : rows) vectors.push_back(corpus_.vector_at(at, field_.id));
    return vectors;
  }

  void add_set(std::span<const RowRef> rows, Work& work) {
    const std::vector<RowRef> doubtful = model_ ? join_in_blocks(*model_, rows, work) : std::vector<RowRef>();
    const std::span<const RowRef> sought = model_ ? doubtful : rows;
    if (sought.empty()) return;
    const bool is_whole = rows.size() == corpus_.count(field_.id);
    const BoundFilter filter =
        is_whole ? BoundFilter(corpus_, Filter(), 1, 0)
                 : BoundFilter(corpus_, {rows.begin(), rows.end()},
                               sought.size() > kSharedRows ? BoundFilter::Use::kOften : BoundFilter::Use::kOnce);
    const Searches searches(*this, filter, rows.size(), sought.size());
    work.for_ranges(sought.size(), kSharedRows, [&](std::size_t begin, std::size_t end) {
      keep(links_of(searches, sought.subspan(begin, end - begin)));
    });
  }

  // Returns the rows that are left to search for, in their order.
  std::vector<RowRef> join_in_blocks(const Model& model, std::span<const RowRef> rows, Work& work) {
    const std::vector<const void*> vectors = vectors_of(rows);
    std::vector<bool> is_left(rows.size());
    join_nearest(model, {vectors, field_.settings.shape()}, options_.k.value_or(0), recall(), work,
                 [&](RowId row, std::span<const std::uint64_t> nearest, bool is_doubtful) {
                   const std::scoped_lock lock(mutex_);
                   is_left[row] = is_doubtful;
                   for (const std::uint64_t key : nearest) {
                     const Neighbour found{distance_of(field_.settings.metric, key_score(key)), rows[key_payload(key)]};
                     if (!is_within(found, options_.radius)) break;
                     links_.push_back({rank_of(rows[row]), rank_of(found.at), found.distance});
                   }
                 });
    std::vector<RowRef> left;
    for (std::size_t row = 0; row < rows.size(); ++row) {
      if (is_left[row]) left.push_back(rows[row]);
    }
    return left;
  }

  [[nodiscard]] std::vector<Link> links_of(const Searches& searches, std::span<const RowRef> rows) const {
    std::vector<Link> links;
    std::vector<float> query(field_.settings.dim);
    Account account;
    const auto nearest = [&](std::size_t k) {
      if (k == searches.first_k) return searches.first.run(query, account);
      return PreparedSearch(corpus_, field_, searches.filter, k, searches.options).run(query, account);
    };
    for (const RowRef at : rows) {
      widen(field_.settings.shape(), corpus_.vector_at(at, field_.id), query.data());
      const std::uint32_t own = rank_of(at);
      for (const Neighbour& found : nearest_within(options_.radius, searches.first_k, searches.most, nearest)) {
        const std::uint32_t other = rank_of(found.at);
        if (other == own) continue;
        links.push_back({std::min(own, other), std::max(own, other), found.distance});
        if (options_.k) links.push_back({std::max(own, other), std::min(own, other), found.distance});
      }
      check_size(links.size());
    }
    return links;
  }

  // Each pair is found at most twice.
  void check_size(std::size_t links) const {
    if (options_.k || links <= 2 * kMaxRadiusPairs) return;
    throw InvalidInput("more than 100,000,000 pairs are within the radius; narrow it, or give k");
  }

  void keep(std::span<const Link> links) {
    const std::scoped_lock lock(mutex_);
    check_size(links_.size() + links.size());
    links_.insert(links_.end(), links.begin(), links.end());
  }

  const Corpus& corpus_;
  const VectorField& field_;
  const PairOptions& options_;
  Work& work_;
  std::vector<IdView> ids_;                        // by rank
  std::vector<std::vector<std::uint32_t>> ranks_;  // by segment and row
  std::optional<Model> model_;                     // set if the rows are joined in blocks
  std::mutex mutex_;
  std::vector<Link> links_;
};

}  // namespace

Pairs join_with_itself(const State& state, const Filter& where, const PairOptions& options, Work& work) {
  check_options(options);
  const Corpus& corpus = state.corpus;
  const VectorField& field = corpus.fields->resolve_dense(options.field);
  std::vector<ValueSource> sources;
  sources.reserve(options.same.size());
  for (const std::string& name : options.same) sources.emplace_back(*corpus.schema, name, state.rows == 0);
  const BoundFilter filter(corpus, state.rows == 0 ? Filter() : where, state.rows, 0);
  std::vector<RowRef> rows = filter.rows_with(field.id);
  const std::vector<std::size_t> starts = gather_agreeing(corpus, sources, rows);
  Join join(corpus, field, options, rows, work);
  join.add_sets(rows, starts);
  return std::move(join).finish();
}

}  // namespace favor
