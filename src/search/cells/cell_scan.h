// Route `cells`: score the matching rows of the cells nearest the query. Its cost falls as the filter tightens, and
// cells without a match cost next to nothing, so it does not mind where the matches lie.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "cells/ranking.h"
#include "index/dense/surroundings.h"
#include "search/cells/cell_masks.h"
#include "search/cells/code_pass.h"
#include "search/cells/code_queue.h"
#include "search/cells/evenness.h"
#include "search/cells/screens.h"
#include "search/rank/candidates.h"

namespace favor {

struct CellSettings {
  std::size_t k = 0;
  // For usual queries under a filter that is spread evenly, either of these meets the recall: a number of matching
  // rows, or a `pace`.
  std::size_t budget = 0;
  double pace = 0;
  float horizon = Overshoot::kLeast;         // for any other query, the scan must also pass this overshoot
  bool horizon_from_nearest = false;         // it counts from the nearest centroid's overshoot, not from 0
  std::optional<Symptoms> least_usual = {};  // unset if calibration did not find it
  Estimate share;                            // all the matches over the base's rows
  double miss = 0;                           // the share of the true answer that may be missed
  float screen_deviations = 0;               // as for `Screens`
  // The scan gives up once the shortlist has kept out more rows than this, or many of the best.
  std::optional<std::size_t> most_rejected = {};
  bool passes_if_barren = false;  // it leaves the search to a pass once the matches prove to lie elsewhere
};

// Scores rows into a shortlist. One thread reuses it from query to query.
class CellScanner {
 public:
  // The arguments must outlive `finish`.
  void reset(const Candidates& candidates, const CellSettings& settings, const Projector& query,
             const NibbleQuery& nibbles, Shortlist& shortlist);

  // One of these three, then `finish`, which returns how many rows were scored by any code.
  void scan_everything();
  [[nodiscard]] bool scan_nearest_cells();  // false if a pass is to take over
  // For a search that has covered the base another way: the tail of the cells that it would have taken.
  void scan_tail();
  std::size_t finish();

  // Going by the rows in the shortlist so far.
  bool is_unusual();
  // After a scan of the nearest cells, going by the true k-th score: coarse codes say little about that.
  [[nodiscard]] bool is_unusual(float kth_score) const;

 private:
  struct Progress {
    std::size_t taken;
    std::size_t shortlisted;
  };

  void start_ranking();
  [[nodiscard]] float most_allowance() const;
  [[nodiscard]] float kth_estimate() const;
  [[nodiscard]] bool is_past_horizon(float centroid_score) const;
  [[nodiscard]] bool is_unlike_any_row() const;
  void take_step();
  [[nodiscard]] bool has_matches(CellId begin, CellId end) const;
  template <bool Masked>
  void take_cells();
  std::span<const RowId> masked_rows(std::size_t rank);
  void mask_cells_from(std::size_t first_rank);
  Mask whole_mask(CellId cell);
  std::size_t take_tail_cell(CellId cell);
  std::size_t take_rows(std::size_t segment, RowId begin, RowId end);
  void take_unlisted();
  void flush();
  void scan_until_dry();

  const Candidates* candidates_ = nullptr;
  const CellSettings* settings_ = nullptr;
  const Index* index_ = nullptr;
  const CellRows* base_ = nullptr;          // the index's rows, or the candidates' subset of them
  const RowFilter* base_filter_ = nullptr;  // of those rows; null if all pass
  std::optional<RowFilter> subset_filter_;
  const Projector* query_ = nullptr;
  const NibbleQuery* nibbles_ = nullptr;
  Shortlist* shortlist_ = nullptr;
  std::vector<CodeQueue> queues_;  // one for each segment
  std::vector<std::size_t> listed_segments_;
  std::vector<RowId> rows_;
  Screens screens_;
  CodePass pass_;

  CellRanker ranker_;
  bool ranking_ = false;  // has started for this query
  Surroundings around_;
  std::size_t rank_ = 0;                // of the next cell
  std::size_t taken_ = 0;               // matches so far
  std::size_t last_fruitful_rank_ = 0;  // where the last step that had a match ended
  bool skipping_groups_ = false;
  Evenness evenness_;
  std::vector<Progress> history_;  // after each step
  CellMasks masks_;                // of the cells from this rank on
  std::size_t masked_rank_ = 0;
  CellMasks one_mask_;
};

}  // namespace favor
