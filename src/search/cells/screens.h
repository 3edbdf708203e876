// One query's use of the base's 1-bit codes, which pick the rows that are worth their 4-bit codes.
#pragma once

#include <cstddef>
#include <vector>

#include "cells/ranking.h"
#include "index/dense/cell_rows.h"
#include "index/dense/index_contents.h"
#include "search/cells/cell_masks.h"
#include "search/cells/code_queue.h"

namespace favor {

// From this share of matches on, screening all of a cell's rows in blocks beats fetching the matches one by one.
inline constexpr float kScreenFromShare = 0.22F;

class Screens {
 public:
  // The arguments must outlive the last call. A row whose true score is at the shortlist's limit fails a screen when
  // its error is over `deviations` standard deviations.
  void reset(const Model& model, const CellRows& rows, const Projector& query, float deviations);

  // The query for the rows' own signs.
  const SignRowQuery& by_row();

  // Screens the cell before into `queue`, and meanwhile asks the memory for this cell's blocks.
  void push_cell(RankedItem cell, Mask mask, std::size_t matches, CodeQueue& queue);
  void flush(CodeQueue& queue, UpcomingBytes upcoming = {});

 private:
  const SignTable& table();

  const Model* model_ = nullptr;
  const CellRows* rows_ = nullptr;
  const Projector* query_ = nullptr;
  float deviations_ = 0;
  SignTable table_;
  bool table_aimed_ = false;  // many searches need none
  SignRowQuery by_row_{};

  RankedItem waiting_cell_;
  std::size_t waiting_matches_ = 0;
  RowId waiting_first_row_ = 0;
  std::vector<Word> waiting_words_;
};

}  // namespace favor
