#include "search/cells/screens.h"

#include <utility>

namespace favor {

void Screens::reset(const Model& model, const CellRows& rows, const Projector& query, float deviations) {
  model_ = &model;
  rows_ = &rows;
  query_ = &query;
  deviations_ = deviations;
  table_aimed_ = false;
  waiting_matches_ = 0;
}

const SignTable& Screens::table() {
  if (!std::exchange(table_aimed_, true)) table_.aim(query_->floats());
  return table_;
}

const SignRowQuery& Screens::by_row() {
  by_row_ = sign_row_query(model_->space, query_->rounded(), table(), deviations_);
  return by_row_;
}

void Screens::push_cell(RankedItem cell, Mask mask, std::size_t matches, CodeQueue& queue) {
  const UpcomingBytes blocks = rows_->sign_blocks.bytes_of(rows_->starts[cell.id], rows_->starts[cell.id + 1]);
  if (waiting_matches_ == 0) prefetch(blocks.next, static_cast<std::size_t>(blocks.end - blocks.next));
  flush(queue, blocks);
  waiting_cell_ = cell;
  waiting_matches_ = matches;
  waiting_first_row_ = mask.first_row;
  waiting_words_.assign(mask.words.begin(), mask.words.end());
}

void Screens::flush(CodeQueue& queue, UpcomingBytes upcoming) {
  if (waiting_matches_ == 0) return;
  const ScoredCentroid centroid{waiting_cell_.score, model_->centroids.squared_length(waiting_cell_.id)};
  const SignBlockQuery query =
      sign_block_query(model_->space, query_->rounded(), table(), deviations_, centroid, queue.shortlist().limit());
  RowId* out = queue.room_for_screened(std::exchange(waiting_matches_, 0));
  queue.push_screened(kernels().screen_signs(query, rows_->sign_blocks.blocks(waiting_first_row_ / kWordBits),
                                             waiting_words_.data(), waiting_words_.size(), waiting_first_row_, out,
                                             upcoming));
}

}  // namespace favor
