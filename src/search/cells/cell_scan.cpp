#include "search/cells/cell_scan.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "index/dense/index_contents.h"
#include "primitives/ordered_key.h"

namespace favor {
namespace {

// Cells whose matches are worked out at once: about a stretch of words, and few enough to waste little at the end.
constexpr std::size_t kCellsMasked = 12;
// The scan asks whether to stop after each step: cells that have this many matches, or else this many cells.
constexpr std::size_t kStepMatches = 32;
constexpr std::size_t kStepCells = 16;
// After this many cells in a row without a match, where an even filter would have had this many, the matches lie
// elsewhere. Groups of cells are then tested as a whole, and those without a match are not ranked.
constexpr std::size_t kBarrenCells = 32;
constexpr double kBarrenMatches = 30;

// The horizon was found for true scores, so most of the shortlist's allowance is taken off its limit.
constexpr float kAllowanceTakenOff = 0.75F;
// But codes whose allowance is over this share of a score are too coarse for their best estimate to be trusted. They
// also keep the pace from rising, which then counts as passed after this many budgets.
constexpr float kCoarseAllowance = 0.2F;
constexpr std::size_t kMostBudgets = 8;

// Under a filter that is not spread evenly, the scan goes on until the later half of the rows taken has supplied only a
// small share of the best rows: what is still missing is about in proportion to it. The shortlist is made at least this
// wide, so that the share is a steady figure even for k = 1.
constexpr double kLateShareOverMiss = 1.2;
constexpr std::size_t kWidthToJudge = 18;
constexpr double kJudgeEvery = 1.15;  // times as many rows as at the last judgement

// Copies in whole groups, which spares short lists a loop of unpredictable length. Both lists have the slack for it.
void copy_in_groups(std::span<const RowId> rows, RowId* out) {
  std::size_t at = 0;
  do {
    std::memcpy(out + at, rows.data() + at, kKernelSlack * sizeof(RowId));
  } while ((at += kKernelSlack) < rows.size());
}

}  // namespace

void CellScanner::reset(const Candidates& candidates, const CellSettings& settings, const Projector& query,
                        const NibbleQuery& nibbles, Shortlist& shortlist) {
  candidates_ = &candidates;
  settings_ = &settings;
  index_ = candidates.corpus.index;
  base_ = &candidates.cell_rows();
  base_filter_ = candidates.filters.data();
  if (candidates.subset != nullptr) {
    base_filter_ = &subset_filter_.emplace(candidates.subset->filter());
    shortlist.renumber_base(candidates.subset->base_rows.data());
  }
  if (base_filter_->passes_all()) base_filter_ = nullptr;
  query_ = &query;
  nibbles_ = &nibbles;
  shortlist_ = &shortlist;
  if (queues_.size() < candidates.filters.size()) queues_.resize(candidates.filters.size());
  listed_segments_.clear();
  for (std::uint32_t segment = 0; segment < candidates.filters.size(); ++segment) {
    const TailIndex* tail = candidates.corpus.segments[segment].vectors->tail.get();
    queues_[segment].reset(segment, segment == 0 ? base_->codes : tail->codes, nibbles, shortlist);
    if (segment > 0 && !tail->cell_starts.empty()) listed_segments_.push_back(segment);
  }
  taken_ = 0;
  ranking_ = false;
  screens_.reset(index_->model, *base_, query, settings.screen_deviations);
}

std::size_t CellScanner::finish() {
  flush();
  return taken_;
}

void CellScanner::flush() {
  screens_.flush(queues_[0]);
  for (std::size_t segment = 0; segment < candidates_->filters.size(); ++segment) queues_[segment].flush();
}

void CellScanner::scan_everything() {
  taken_ = pass_.run(*candidates_, *nibbles_, screens_, queues_[0]);
  for (std::size_t segment = 1; segment < candidates_->filters.size(); ++segment) {
    const std::span<const RowId> rows = candidates_->filters[segment].list(rows_);
    taken_ += rows.size();
    queues_[segment].push_all(rows);
  }
}

bool CellScanner::scan_nearest_cells() {
  if (!base_->sign_rows.empty()) queues_[0].screen_by(base_->sign_rows, screens_.by_row());
  start_ranking();
  const CellSettings& settings = *settings_;
  const Metric metric = candidates_->corpus.settings.geometry();
  for (float gap = 0; ranker_.reach(rank_); take_step()) {
    if (skipping_groups_ && settings.passes_if_barren) return false;
    gap = std::max(gap, ranker_[rank_].score - ranker_[0].score);
    if (taken_ < settings.k || rank_ < kFewestCells) continue;
    if (candidates_->exclusion != nullptr) {
      if (settings.most_rejected && shortlist_->rejected() > *settings.most_rejected) return true;
      if (shortlist_->size() < settings.k) continue;
    }
    const bool paced = pace(metric, taken_, gap, shortlist_->limit()) > settings.pace ||
                       (taken_ >= kMostBudgets * settings.budget && shortlist_->kth_allowance() > most_allowance());
    if (paced && is_past_horizon(ranker_[0].score + gap)) break;
  }
  const bool lost_many = shortlist_->has_lost_many();
  if (lost_many && settings.most_rejected) return true;
  const bool even = !skipping_groups_ && !lost_many && evenness_.even(settings.share);
  if (!even || is_unlike_any_row()) scan_until_dry();
  take_unlisted();
  return true;
}

float CellScanner::most_allowance() const { return kCoarseAllowance * around_.overshoot.span(shortlist_->kth_limit()); }

float CellScanner::kth_estimate() const {
  return shortlist_->kth_limit() - kAllowanceTakenOff * std::min(shortlist_->kth_allowance(), most_allowance());
}

bool CellScanner::is_past_horizon(float centroid_score) const {
  const float kth = kth_estimate();
  const float start = settings_->horizon_from_nearest ? around_.overshoot(around_.nearest_score, kth) : 0;
  const float overshoot = around_.overshoot(centroid_score, kth);
  return overshoot - start > settings_->horizon || overshoot == Overshoot::kMost;
}

// Under dot, neither a row nor a mean of rows has only negative products, so calibration says little of such a query.
bool CellScanner::is_unlike_any_row() const {
  return candidates_->corpus.settings.metric == Metric::kDot && shortlist_->limit() > 0;
}

bool CellScanner::is_unusual() {
  start_ranking();
  return is_unusual(kth_estimate());
}

bool CellScanner::is_unusual(float kth_score) const {
  const std::optional<Symptoms>& least = settings_->least_usual;
  return is_unlike_any_row() || (least && around_.symptoms(kth_score).are_unusual(*least));
}

void CellScanner::scan_until_dry() {
  shortlist_->widen(kWidthToJudge);
  for (std::size_t judge_at = settings_->budget; ranker_.reach(rank_); take_step()) {
    if (taken_ < judge_at) continue;
    flush();
    history_.back().shortlisted = shortlist_->size();
    const auto half = std::ranges::partition_point(history_, [&](Progress at) { return 2 * at.taken <= taken_; });
    const std::size_t early = half == history_.begin() ? 0 : (half - 1)->shortlisted;
    if (shortlist_->late_share(early) <= kLateShareOverMiss * settings_->miss) return;
    judge_at = static_cast<std::size_t>(kJudgeEvery * static_cast<double>(taken_)) + 1;
  }
}

void CellScanner::scan_tail() {
  if (!listed_segments_.empty()) {
    start_ranking();
    for (double passed = 0; ranker_.reach(rank_); ++rank_) {
      const auto [cell, score] = ranker_[rank_];
      if (passed >= static_cast<double>(settings_->budget) && is_past_horizon(score)) break;
      taken_ += take_tail_cell(cell);
      passed += settings_->share.expected * (base_->starts[cell + 1] - base_->starts[cell]);
    }
  }
  take_unlisted();
}

void CellScanner::start_ranking() {
  if (std::exchange(ranking_, true)) return;
  ranker_.aim(index_->model.centroids, query_->rounded(), Compare::kAsQuery);
  around_ = Surroundings(index_->model.space, query_->rounded(), ranker_, cell_count(*index_));
  rank_ = 0;
  last_fruitful_rank_ = 0;
  skipping_groups_ = false;
  evenness_ = {};
  history_.clear();
  masks_.clear();
  masked_rank_ = 0;
}

// The next cell in rank has been reached.
void CellScanner::take_step() {
  const std::size_t before = taken_;
  if (base_filter_ != nullptr) {
    take_cells<true>();
  } else {
    take_cells<false>();
  }
  history_.push_back({taken_, shortlist_->size()});
  if (taken_ > before) last_fruitful_rank_ = rank_;
  const std::size_t barren = rank_ - last_fruitful_rank_;
  if (barren < kBarrenCells || skipping_groups_) return;
  const auto barren_rows = static_cast<double>(barren * index_->rows) / static_cast<double>(cell_count(*index_));
  if (barren_rows * settings_->share.lowest < kBarrenMatches) return;
  skipping_groups_ = true;
  ranker_.keep_groups([this](CellId begin, CellId end) { return has_matches(begin, end); });
}

bool CellScanner::has_matches(CellId begin, CellId end) const {
  const auto in_tail = [&](std::size_t segment) {
    const std::vector<RowId>& starts = candidates_->corpus.segments[segment].vectors->tail->cell_starts;
    return candidates_->filters[segment].passes_any(starts[begin], starts[end]);
  };
  const RowId* starts = base_->starts.data();
  const bool in_base =
      base_filter_ != nullptr ? base_filter_->passes_any(starts[begin], starts[end]) : starts[begin] < starts[end];
  return in_base || std::ranges::any_of(listed_segments_, in_tail);
}

// With and without masks, the same rows go to the queue in the same pushes. So a subset changes no answer.
template <bool Masked>
void CellScanner::take_cells() {
  const RowId* all_starts = index_->cells.starts.data();
  const RowId* starts = base_->starts.data();
  const float screen_share = shortlist_->limit() < kInfinity ? kScreenFromShare : kInfinity;
  const std::size_t last = std::min(ranker_.ranked(), rank_ + kStepCells);
  CodeQueue& queue = queues_[0];
  Evenness evenness = evenness_;
  std::size_t rank = rank_;
  std::size_t taken = 0;
  std::size_t listed = 0;
  for (; rank < last && taken < kStepMatches; ++rank) {
    const CellId cell = ranker_[rank].id;
    const RowId cell_rows = all_starts[cell + 1] - all_starts[cell];
    const std::span<const RowId> rows = Masked ? masked_rows(rank) : std::span<const RowId>();
    const RowId matches = Masked ? static_cast<RowId>(rows.size()) : starts[cell + 1] - starts[cell];
    if (static_cast<float>(matches) > screen_share * static_cast<float>(cell_rows)) {
      queue.push(std::exchange(listed, 0));
      screens_.push_cell(ranker_[rank], Masked ? masks_.mask(rank - masked_rank_) : whole_mask(cell), matches, queue);
    } else {
      RowId* out = queue.room_for(listed + matches) + listed;
      Masked ? copy_in_groups(rows, out) : count_into(out, starts[cell], starts[cell + 1]);
      listed += matches;
    }
    const std::size_t in_tail = listed_segments_.empty() ? 0 : take_tail_cell(cell);
    evenness.add(cell_rows, matches, in_tail);
    taken += matches + in_tail;
  }
  queue.push(listed);
  evenness_ = evenness;
  rank_ = rank;
  taken_ += taken;
}

std::span<const RowId> CellScanner::masked_rows(std::size_t rank) {
  if (rank == masked_rank_ + masks_.size()) mask_cells_from(rank);
  return masks_.rows(rank - masked_rank_);
}

void CellScanner::mask_cells_from(std::size_t first_rank) {
  masked_rank_ = first_rank;
  masks_.clear();
  for (std::size_t rank = first_rank; rank < std::min(ranker_.ranked(), first_rank + kCellsMasked); ++rank) {
    masks_.add(base_->starts[ranker_[rank].id], base_->starts[ranker_[rank].id + 1]);
  }
  masks_.narrow(*base_filter_);
  if (base_filter_->matches() == nullptr || base_filter_->repeats()) return;
  std::array<RowRange, kCellsMasked> next;
  std::size_t count = 0;
  for (std::size_t rank = first_rank + kCellsMasked; rank < ranker_.ranked() && count < next.size(); ++rank) {
    next[count++] = {base_->starts[ranker_[rank].id], base_->starts[ranker_[rank].id + 1]};
  }
  base_filter_->matches()->prefetch(std::span(next).first(count));
}

Mask CellScanner::whole_mask(CellId cell) {
  one_mask_.clear();
  one_mask_.add(base_->starts[cell], base_->starts[cell + 1]);
  return one_mask_.mask(0);
}

// This and the next return the number of matches.
std::size_t CellScanner::take_tail_cell(CellId cell) {
  std::size_t matches = 0;
  for (const std::size_t segment : listed_segments_) {
    const std::vector<RowId>& starts = candidates_->corpus.segments[segment].vectors->tail->cell_starts;
    matches += take_rows(segment, starts[cell], starts[cell + 1]);
  }
  return matches;
}

std::size_t CellScanner::take_rows(std::size_t segment, RowId begin, RowId end) {
  if (begin == end) return 0;
  const RowFilter& filter = candidates_->filters[segment];
  if (filter.passes_all()) {
    queues_[segment].push_range(begin, end);
    return end - begin;
  }
  one_mask_.clear();
  one_mask_.add(begin, end);
  one_mask_.narrow(filter);
  queues_[segment].push_all(one_mask_.rows(0));
  return one_mask_.rows(0).size();
}

// The tail's rows that no cell lists: strays, and all rows of a small segment.
void CellScanner::take_unlisted() {
  for (std::size_t segment = 1; segment < candidates_->filters.size(); ++segment) {
    const std::vector<RowId>& starts = candidates_->corpus.segments[segment].vectors->tail->cell_starts;
    taken_ += take_rows(segment, starts.empty() ? 0 : starts.back(),
                        static_cast<RowId>(candidates_->filters[segment].rows()));
  }
}

}  // namespace favor
