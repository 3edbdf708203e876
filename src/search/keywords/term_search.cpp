#include "search/keywords/term_search.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <ranges>

#include "filter/evaluate/row_lists.h"
#include "kernels/ordering.h"
#include "kernels/posting_kernels.h"
#include "search/keywords/window.h"

namespace favor {
namespace {

// The rarest terms go first while they have at most one in this many of the postings, and this many for each result.
constexpr std::size_t kPostingsPerSeed = 8;
constexpr std::size_t kSeedsPerResult = 200;
// A term is summed rather than looked up unless it has this many times the postings of those that must be.
constexpr double kSummedGrowth = 1;
// A floor is taken from the best scores of so many groups of rows for each result, so few of the best share one.
constexpr std::size_t kGroupsPerResult = 6;
// Nanoseconds.
constexpr double kLookUpCost = 4;
constexpr double kWindowPostingCost = 6;  // under a rare filter, which leaves the threshold low
constexpr double kScoredPostingCost = 8;  // with its test by the filter afterwards
constexpr double kTestedPostingCost = 4;  // if it is tested first, which pays for a test that costs less
constexpr double kMaskedPostingCost = 1.2;
constexpr double kStoredMaskCost = 0.004;  // a row
// Rows that follow one another are masked for this share of what those of scattered cells cost.
constexpr double kStreamedShare = 0.5;
// A sum is rounded to a float before it is compared.
constexpr double kRounding = 1e-6;

struct Open {
  const Term* term = nullptr;
  PostingCursor* cursor = nullptr;
  double most = 0;  // in the rows at hand
};

// What a thread keeps from one search to the next.
struct Scratch {
  std::vector<PostingCursor> cursors;
  std::vector<Open> all;  // the highest `most` first
  std::vector<Open> summed;
  std::vector<Open> looked_up;
  std::vector<RowId> rows;
  std::vector<RowId> seeds;
  std::vector<float> maxima;
  CandidateRows candidates;
  Window window;
};

double sum_of_most(std::span<const Open> terms) {
  double sum = 0;
  for (const Open& open : terms) sum += open.most;
  return sum;
}

class TermSearch {
 public:
  TermSearch(const TermQuery& query, const BoundFilter& filter, std::uint32_t segment, TopRows& top, TermWork& work,
             Scratch& scratch)
      : query_(query),
        bound_(filter),
        filter_(filter.rows_of(segment)),
        segment_(segment),
        top_(top),
        work_(work),
        scratch_(scratch),
        candidates_(scratch.candidates) {}

  void run() {
    const std::size_t postings = open_terms();
    work_.postings += postings;
    if (postings == 0) return;
    share_ = filter_.estimate().expected;
    tests_first_ =
        filter_.matches() != nullptr && filter_.testing_costs().single_row < kTestedPostingCost * (1 - share_);
    const bool is_rare = filter_.matches() != nullptr && is_worth_listing(postings);
    if (is_rare) candidates_.assign(filter_.list(scratch_.rows));
    if (!query_.required.empty()) keep_required(is_rare);
    if (is_rare || !query_.required.empty()) return score_listed(scratch_.all);
    const std::span<Open> rest = std::span(scratch_.all).subspan(score_seeds(postings));
    for (const Open& open : rest) open.cursor->rewind();
    for (std::size_t begin = 0; begin < filter_.rows() && sum_of_most(rest) >= least() && !rest.empty();
         begin += Window::kRows) {
      score_window(rest, static_cast<RowId>(begin),
                   static_cast<RowId>(std::min(begin + Window::kRows, filter_.rows())));
    }
  }

 private:
  // No row with a lower sum is wanted.
  [[nodiscard]] double least() const {
    const double threshold = std::max(top_.threshold(), floor_);
    return threshold - std::abs(threshold) * kRounding - std::numeric_limits<float>::denorm_min();
  }

  std::size_t open_terms() {
    if (scratch_.cursors.size() < query_.terms.size()) scratch_.cursors.resize(query_.terms.size());
    scratch_.all.clear();
    scratch_.seeds.clear();
    std::size_t postings = 0;
    for (std::size_t at = 0; at < query_.terms.size(); ++at) {
      const Term& term = query_.terms[at];
      PostingCursor& cursor = scratch_.cursors[at];
      cursor.open(term.list, filter_.rows());
      postings += cursor.count();
      scratch_.all.push_back({&term, &cursor, term.most(cursor.bound_before(kNoRow))});
    }
    std::ranges::sort(scratch_.all, std::greater(), &Open::most);
    return postings;
  }

  void keep_required(bool has_candidates) {
    std::vector<std::pair<std::size_t, std::span<const std::size_t>>> groups;
    for (const std::vector<std::size_t>& group : query_.required) {
      std::size_t postings = 0;
      for (const std::size_t term : group) postings += scratch_.cursors[term].count();
      groups.emplace_back(postings, group);
    }
    std::ranges::sort(groups, {}, [](const auto& group) { return group.first; });
    if (!has_candidates) {
      scratch_.rows.clear();
      for (const std::size_t term : groups.front().second) scratch_.cursors[term].append_rows(scratch_.rows);
      tidy_rows(scratch_.rows, filter_.rows());
      candidates_.assign(scratch_.rows);
      candidates_.keep_passing(filter_);
    }
    for (const auto& [postings, group] : groups) {
      for (const std::size_t term : group) {
        scratch_.cursors[term].rewind();
        candidates_.add(query_.terms[term], scratch_.cursors[term]);
        scratch_.cursors[term].rewind();
      }
      candidates_.keep_touched();
    }
  }

  // Returns how many terms are done with.
  std::size_t score_seeds(std::size_t postings) {
    if (filter_.rows() <= Window::kRows) return 0;
    const std::size_t most = std::min(postings / kPostingsPerSeed, kSeedsPerResult * top_.k());
    std::vector<RowId>& rows = scratch_.rows;
    rows.clear();
    std::size_t taken = 0;
    for (; taken < scratch_.all.size() && rows.size() + scratch_.all[taken].cursor->count() <= most; ++taken) {
      scratch_.all[taken].cursor->append_rows(rows);
      scratch_.all[taken].cursor->rewind();
    }
    if (rows.empty()) return taken;
    if (taken > 1) tidy_rows(rows, filter_.rows());
    candidates_.assign(rows);
    candidates_.keep_passing(filter_);
    score_listed(scratch_.all);
    std::swap(scratch_.seeds, rows);
    return taken;
  }

  void score_listed(std::span<const Open> terms) {
    work_.listed += candidates_.size();
    finish(terms, true);
  }

  void score_window(std::span<const Open> terms, RowId begin, RowId end) {
    std::vector<Open>& summed = scratch_.summed;
    std::vector<Open>& looked_up = scratch_.looked_up;
    summed.clear();
    looked_up.clear();
    const double needed = least();
    double spare = 0;
    double all = 0;
    std::size_t postings = 0;
    for (auto open = terms.rbegin(); open != terms.rend(); ++open) {
      PostingCursor& cursor = *open->cursor;
      cursor.skip_to(begin);
      if (cursor.at_end()) continue;
      const Open here{open->term, &cursor, open->term->most(cursor.bound_before(end))};
      all += here.most;
      if (spare + here.most < needed) {
        spare += here.most;
        looked_up.push_back(here);
      } else {
        postings += cursor.count();
        summed.push_back(here);
      }
    }
    if (summed.empty()) return;
    for (; !looked_up.empty() &&
           static_cast<double>(looked_up.back().cursor->count()) < kSummedGrowth * static_cast<double>(postings);
         looked_up.pop_back()) {
      spare = std::max(0.0, spare - looked_up.back().most);
      postings += summed.emplace_back(looked_up.back()).cursor->count();
    }
    std::ranges::reverse(looked_up);

    Window& window = scratch_.window;
    const double in_window = static_cast<double>(postings * (end - begin)) / static_cast<double>(filter_.rows());
    const bool masks = is_worth_a_mask(postings);
    const bool is_filtered = masks || tests_first_;
    window.start(begin, end, is_filtered ? &filter_ : nullptr, masks, is_filtered ? share_ * in_window : in_window);
    const std::size_t before = window.postings_scored();
    if (summed.size() == 1) {
      window.take_only(*summed[0].term, *summed[0].cursor, needed - spare, candidates_);
    } else {
      // Leaving out a negative score would raise the sum.
      for (const Open& open : summed | std::views::reverse) {
        window.add(*open.term, *open.cursor, query_.has_negatives ? -kInfinity : needed - (all - open.most));
      }
      if (needed == -kInfinity && (is_filtered || filter_.passes_all())) raise_floor(window.some_sums());
      window.take(least() - spare, !looked_up.empty(), candidates_);
    }
    work_.scored += window.postings_scored() - before;
    if (!is_filtered) candidates_.keep_passing(filter_);
    finish(looked_up, false);
  }

  [[nodiscard]] double masking_cost() const {
    const double per_row = filter_.repeats() ? kStoredMaskCost : kStreamedShare * filter_.testing_costs().masked_row;
    return per_row * static_cast<double>(filter_.rows());
  }

  // These two are for terms with so many postings in the whole segment.
  [[nodiscard]] bool is_worth_listing(std::size_t postings) const {
    const double look_ups = share_ * static_cast<double>(filter_.rows() * query_.terms.size());
    const auto all = static_cast<double>(postings);
    return (filter_.repeats() ? 0 : filter_.listing_cost()) + look_ups * kLookUpCost <
           std::min(all * kWindowPostingCost, all * kMaskedPostingCost + masking_cost());
  }
  [[nodiscard]] bool is_worth_a_mask(std::size_t postings) const {
    const double unmasked = tests_first_ ? kTestedPostingCost : kScoredPostingCost;
    return filter_.matches() != nullptr &&
           static_cast<double>(postings) * (unmasked * (1 - share_) - kMaskedPostingCost) > masking_cost();
  }

  // Adds the terms to the candidates, which pass the filter, and offers those that stay in reach.
  void finish(std::span<const Open> terms, bool raises_floor) {
    double left = sum_of_most(terms);
    for (const Open& open : terms) {
      if (candidates_.size() == 0) return;
      candidates_.add(*open.term, *open.cursor);
      left = std::max(left - open.most, 0.0);
      if (&open == &terms.back()) break;
      if (raises_floor) raise_floor(candidates_.scores());
      if (least() > left || query_.has_negatives) candidates_.keep_from(least() - left * (1 + kRounding));
    }
    if (least() == -kInfinity) raise_floor(candidates_.scores());
    query_.confirms ? offer_best_first() : offer_all();
  }

  // Scores only grow from here, so the kth best so far is one that the answer reaches.
  void raise_floor(std::span<const double> scores) {
    if (query_.has_negatives || query_.confirms) return;
    const std::size_t rank = top_.k() + (bound_.excluded() != nullptr ? bound_.excluded()->size() : 0);
    if (scores.size() < 2 * rank) return;
    std::vector<float>& maxima = scratch_.maxima;
    maxima.assign(round_up(std::min(kGroupsPerResult * rank, scores.size()), kKernelSlack), 0);
    kernels().postings->negated_maxima(scores.data(), scores.size(), maxima.size(), maxima.data());
    // Most lists bring too few better scores to move it.
    if (kernels().count_up_to(maxima.data(), maxima.size(), -std::max(top_.threshold(), floor_)) > rank)
      floor_ = std::max(floor_, -limit_for_lowest(maxima, rank));
  }

  [[nodiscard]] bool is_eligible(RowId row, double score) const {
    return CandidateRows::is_touched(score) && !std::ranges::binary_search(scratch_.seeds, row) &&
           !bound_.is_excluded({segment_, row});
  }

  void offer_all() {
    const std::span<const RowId> rows = candidates_.rows();
    const std::span<const double> scores = candidates_.scores();
    for (std::size_t at = 0; at < rows.size(); ++at) {
      const auto score = static_cast<float>(scores[at]);
      if (score >= std::max(top_.threshold(), floor_) && is_eligible(rows[at], scores[at]))
        top_.offer({segment_, rows[at]}, score);
    }
  }

  // So that the fewest rows need confirming.
  void offer_best_first() {
    std::vector<std::uint64_t> keys;
    for (std::size_t at = 0; at < candidates_.size(); ++at) {
      const RowId row = candidates_.rows()[at];
      const double score = candidates_.scores()[at];
      if (score >= least() && is_eligible(row, score)) keys.push_back(make_key(static_cast<float>(score), row));
    }
    for (std::ranges::make_heap(keys); !keys.empty() && key_score(keys.front()) >= top_.threshold(); keys.pop_back()) {
      std::ranges::pop_heap(keys);
      const RowId row = key_payload(keys.back());
      if (query_.confirms(row)) top_.offer({segment_, row}, key_score(keys.back()));
    }
  }

  const TermQuery& query_;
  const BoundFilter& bound_;
  const RowFilter filter_;
  std::uint32_t segment_;
  TopRows& top_;
  TermWork& work_;
  Scratch& scratch_;
  CandidateRows& candidates_;
  float floor_ = -kInfinity;  // the kth score will be at least this
  double share_ = 1;          // of the rows that pass
  bool tests_first_ = false;  // without a mask, a posting is tested by the filter before it is scored
};

}  // namespace

void search_terms(const TermQuery& query, const BoundFilter& filter, std::uint32_t segment, TopRows& top,
                  TermWork& work) {
  // Taken out while in use, so that an exception leaves no half-summed window behind.
  thread_local std::unique_ptr<Scratch> kept;
  std::unique_ptr<Scratch> scratch = kept != nullptr ? std::move(kept) : std::make_unique<Scratch>();
  TermSearch(query, filter, segment, top, work, *scratch).run();
  kept = std::move(scratch);
}

}  // namespace favor
