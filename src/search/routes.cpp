#include "search/routes.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "search/graph/graph_walk.h"
#include "search/rank/reranker.h"

namespace favor {
namespace {

// A walk is trusted unless the rows around the query match clearly less often than the plan assumed: by this many
// standard deviations, and by enough to matter.
constexpr double kScarceDeviations = 2.5;
constexpr double kScarceRatio = 0.85;
// Below this much of the assumed share there is no doubt, and the walk stops at once.
constexpr double kGiveUpRatio = 0.3;

// Usually about twice k rows are estimated within the shortlist's limit. With this many, the codes cannot tell the rows
// around the query apart, so they cannot have guided the walk.
constexpr std::size_t kCoarseContenders = 5;
constexpr std::size_t kCoarseSlack = 30;

// Some tens of milliseconds of exact scoring.
constexpr std::size_t kFloatsPerReport = std::size_t{1} << 26U;

// What a thread keeps from one query to the next, so that a search allocates nothing but its answer.
struct Scratch {
  Reranker reranker;
  Projector projector;
  Shortlist shortlist;
  CellScanner cells;
  GraphWalker walker;
  Visited visited;
  std::vector<RowId> rows;
};

// What `paper_search` asks about the base's rows.
struct PaperOracle {
  const Index& index;
  const RowFilter& filter;
  VectorRows vectors;
  ExactScorer scorer;
  const NibbleQuery* codes;  // null to walk on floats
  float lifted_base;
  Stats& stats;

  void distances(std::span<const RowId> rows, float* out) const {
    if (codes == nullptr) {
      for (const RowId row : rows) vectors.prefetch(row);
      scorer.score(vectors, rows, out);
      stats.float_distances += rows.size();
    } else {
      std::array<RowId, kMaxDegree + kKernelSlack> kept;
      std::array<float, kMaxDegree + kKernelSlack> scores{};
      std::array<float, kMaxDegree + kKernelSlack> errors;
      index.cells.codes.prefetch(rows);
      kernels().score_nibbles(*codes, index.cells.codes.rows(), rows.data(), rows.size(), kInfinity,
                              {kept.data(), scores.data(), errors.data()}, {});
      std::copy_n(scores.begin(), rows.size(), out);
      stats.code_distances += rows.size();
    }
    for (float& distance : std::span(out, rows.size())) distance = std::sqrt(std::max(0.0F, distance + lifted_base));
  }
  void test(std::span<const RowId> rows, std::uint8_t* out) const { filter.test(rows, out); }
  static void expanded(const PaperRow& /*row*/) {}
};

class Run {
 public:
  Run(const Candidates& candidates, const Plan& plan, std::span<const float> query, Account& account, Scratch& scratch)
      : candidates_(candidates),
        corpus_(candidates.corpus),
        filters_(candidates.filters),
        plan_(plan),
        query_(query),
        account_(account),
        stats_(account.stats),
        scratch_(scratch) {}

  std::optional<std::vector<Neighbour>> answer() {
    stats_.route = plan_.route();
    account_.handover = Handover::kNone;
    account_.unusual = account_.barren = false;
    if (plan_.method != Method::kFloats) code_query();
    if (!run(plan_.method)) {
      stats_.route = plan_.fallback() == Method::kFloats ? Route::kExact : Route::kCells;
      if (has_given_up() || !run(plan_.fallback())) return std::nullopt;
    }
    if (plan_.method == Method::kNearestCells)
      account_.unusual = scratch_.cells.is_unusual(scratch_.reranker.kth_score());
    stats_.float_distances += scratch_.reranker.offered();
    return scratch_.reranker.take();
  }

 private:
  void code_query() {
    const CodeSpace& space = corpus_.index->model.space;
    scratch_.projector.project(space, query_.data());
    nibbles_ = nibble_query(space, scratch_.projector.rounded(), plan_.code_deviations);
    lifted_base_ = space.lifted_base(scratch_.projector.rounded().squared);
  }

  [[nodiscard]] bool has_given_up() const {
    const std::optional<std::size_t>& most = plan_.cells.most_rejected;
    return most && (scratch_.shortlist.rejected() > *most || scratch_.shortlist.has_lost_many());
  }

  // False if a walk could not give the answer, or the plan has given up.
  bool run(Method method) {
    scratch_.reranker.reset(corpus_, query_, plan_.k);
    if (method == Method::kPaperWalk) return walk_as_published();
    if (method == Method::kFloats) {
      offer_segments_from(0);
      return true;
    }
    if (!fill_shortlist(method, -kInfinity)) return false;
    if (scratch_.shortlist.rerank(scratch_.reranker)) return true;
    // Among many rows that nearly tie, the best estimates are too good, and rows were dropped wrongly. Once more, with
    // the true k-th score known. The screens count on the limit's allowance, so the floor has it too.
    const float bound = scratch_.reranker.kth_score() + scratch_.shortlist.kth_allowance();
    stats_.float_distances += scratch_.reranker.offered();
    scratch_.reranker.reset(corpus_, query_, plan_.k);
    if (!fill_shortlist(method, bound)) return false;
    scratch_.shortlist.rerank(scratch_.reranker);
    return true;
  }

  void offer_segments_from(std::uint32_t first) {
    for (std::uint32_t segment = first; segment < filters_.size(); ++segment) {
      const std::span<const RowId> rows = filters_[segment].list(scratch_.rows);
      const std::size_t step = kFloatsPerReport / corpus_.settings.dim;
      for (std::size_t done = 0; done < rows.size(); done += step) {
        if (done > 0) account_.report_progress();
        scratch_.reranker.offer(segment, rows.subspan(done, std::min(step, rows.size() - done)), candidates_.exclusion);
      }
    }
  }

  bool fill_shortlist(Method method, float floor) {
    if (method == Method::kWalk) {
      if (!walk(floor)) return false;
    } else {
      scratch_.shortlist.reset(plan_.k, floor, candidates_.exclusion);
    }
    CellScanner& cells = scratch_.cells;
    cells.reset(candidates_, plan_.cells, scratch_.projector, nibbles_, scratch_.shortlist);
    if (method == Method::kWalk && !plan_.fixed_ef && cells.is_unusual()) {
      account_.unusual = true;
      return hand_over(Handover::kUnusualQuery);
    }
    if (method == Method::kAllCodes) cells.scan_everything();
    const bool barren = method == Method::kNearestCells && !cells.scan_nearest_cells();
    if (method == Method::kWalk) cells.scan_tail();
    stats_.code_distances += cells.finish();
    if (!barren) return !has_given_up();
    account_.barren = true;
    return fill_shortlist(Method::kAllCodes, floor);
  }

  bool hand_over(Handover reason) {
    account_.handover = reason;
    return false;
  }

  // Calibration knows only filters that are spread evenly. Where matches turn out scarce around the query, walks again
  // with the beam for their local share, or leaves the search to the cells.
  bool walk(float floor) {
    const double assumed = plan_.fixed_ef ? 0 : plan_.base_share.lowest;
    const WalkReport first = walk_once(plan_.graph.ef, plan_.base_share.expected, kGiveUpRatio * assumed, floor);
    if (scarce(first, assumed)) {
      const std::optional<std::size_t> ef = wider_walk(corpus_, plan_, first.local_share);
      if (!ef || scarce(walk_once(*ef, first.local_share, 0, floor), first.local_share * kScarceRatio)) {
        return hand_over(Handover::kScarceMatches);
      }
    }
    const Shortlist& shortlist = scratch_.shortlist;
    if (shortlist.has_lost_many()) return hand_over(Handover::kScarceMatches);
    if (shortlist.size() < plan_.k) return hand_over(Handover::kShortAnswer);
    const bool coarse = !plan_.fixed_ef && shortlist.contenders() > kCoarseContenders * plan_.k + kCoarseSlack;
    return !coarse || hand_over(Handover::kCoarseCodes);
  }

  static bool scarce(const WalkReport& report, double assumed) {
    const double deviation = std::sqrt(assumed * (1 - assumed) / std::max(1.0, report.sample));
    const double doubtful = std::min(kScarceRatio * assumed, assumed - kScarceDeviations * deviation);
    return report.local_share < std::max(doubtful, kGiveUpRatio * assumed);
  }

  WalkReport walk_once(std::size_t ef, double share, double give_up_below, float floor) {
    const Index& index = *corpus_.index;
    scratch_.shortlist.reset(plan_.k, floor, candidates_.exclusion);
    const float exclusion = exclusion_distance(share, ef, index.graph.spacing, plan_.exclusion_multiple);
    return scratch_.walker.walk(index, filters_[0], nibbles_, lifted_base_,
                                {.ef = ef, .exclusion = exclusion, .give_up_below = give_up_below}, scratch_.shortlist,
                                stats_);
  }

  // The paper knows no tail, so the tail is searched exactly.
  bool walk_as_published() {
    PaperOracle oracle{
        *corpus_.index, filters_[0], corpus_.segments[0].rows, {}, plan_.paper_on_floats ? nullptr : &nibbles_,
        lifted_base_,   stats_};
    oracle.scorer.aim(corpus_.settings.metric, query_, corpus_.settings.type);
    scratch_.rows.clear();
    for (const PaperRow& row : paper_search(corpus_.index->graph, plan_.paper, oracle, scratch_.visited, stats_.hops)) {
      if (row.matches) scratch_.rows.push_back(row.row);
    }
    if (scratch_.rows.size() < plan_.k) return hand_over(Handover::kShortAnswer);
    scratch_.reranker.offer(0, scratch_.rows);
    offer_segments_from(1);
    return true;
  }

  const Candidates& candidates_;
  const FieldCorpus& corpus_;
  std::span<const RowFilter> filters_;
  const Plan& plan_;
  std::span<const float> query_;
  Account& account_;
  Stats& stats_;
  Scratch& scratch_;
  NibbleQuery nibbles_{};
  float lifted_base_ = 0;
};

}  // namespace

std::optional<std::vector<Neighbour>> run_plan(const Candidates& candidates, const Plan& plan,
                                               std::span<const float> query, Account& account) {
  thread_local Scratch scratch;
  return Run(candidates, plan, query, account, scratch).answer();
}

}  // namespace favor
