// A scan merges the segments' rows, each taken in the order of its ids.
#include <algorithm>
#include <array>
#include <vector>

#include "engine/handle.h"
#include "engine/read/matching.h"
#include "favor/collection.h"
#include "favor/error.h"
#include "segment/checks.h"

namespace favor {
namespace {

// Rows tested in one call; few enough that a short page does not pay for a long one.
constexpr std::size_t kRowsAtOnce = 256;

// The live, matching rows of one segment, by rising id.
class Cursor {
 public:
  Cursor(const LiveSegment& live, std::shared_ptr<const Matches> matches, const std::optional<Id>& after)
      : live_(&live), matches_(std::move(matches)), rank_(after ? table().rank_after(view_of(*after)) : 0) {
    if (matches_ && are_rare(*matches_)) {
      rows_ = live_matches(live, *matches_);
      if (after) std::erase_if(rows_, [&](RowId row) { return table().id(row) <= view_of(*after); });
      std::ranges::sort(rows_, {}, [&](RowId row) { return table().id(row); });
      rank_ = table().size();
    }
    refill();
  }

  [[nodiscard]] bool done() const { return next_ == rows_.size(); }
  [[nodiscard]] IdView id() const { return table().id(rows_[next_]); }
  RowId take() {
    const RowId row = rows_[next_++];
    refill();
    return row;
  }

 private:
  [[nodiscard]] const Table& table() const { return live_->table(); }

  void refill() {
    while (done() && rank_ < table().size()) {
      rows_.clear();
      next_ = 0;
      for (const std::size_t end = std::min(table().size(), rank_ + kRowsAtOnce); rank_ < end; ++rank_) {
        const RowId row = table().row_by_rank(rank_);
        if (!live_->dead.contains(row)) rows_.push_back(row);
      }
      if (matches_ == nullptr) continue;
      std::array<std::uint8_t, kRowsAtOnce> passes{};
      matches_->test(rows_, passes.data());
      std::size_t kept = 0;
      for (std::size_t at = 0; at < rows_.size(); ++at) {
        if (passes[at] != 0) rows_[kept++] = rows_[at];
      }
      rows_.resize(kept);
    }
  }

  const LiveSegment* live_;
  std::shared_ptr<const Matches> matches_;
  std::size_t rank_;  // of the first row that is not yet looked at
  std::vector<RowId> rows_;
  std::size_t next_ = 0;
};

}  // namespace

struct detail::ScanState {
  std::shared_ptr<const State> state;
  Selection selection;
  FieldSelection fields;
  std::size_t batch_size;
  std::vector<Cursor> cursors;  // one for each segment
};

Scan Collection::scan(const Filter& where, const ScanOptions& options) const {
  const std::shared_ptr<const State> state = impl_->pin();
  const Schema& schema = *state->corpus.schema;
  if (options.batch_size == 0) throw InvalidInput("batch_size must be at least 1");
  if (options.after) std::visit([&](const auto& id) { check_id_type(schema, std::span(&id, 1)); }, *options.after);
  Selection selection(schema, options.select, state->rows == 0);
  std::vector<Cursor> cursors;
  if (state->rows > 0) {
    for (const LiveSegment& live : state->corpus.segments)
      cursors.emplace_back(live, matches_in(live, schema, where), options.after);
  }
  return Scan(
      std::make_unique<detail::ScanState>(detail::ScanState{state,
                                                            std::move(selection),
                                                            {*state->corpus.fields, options.vectors, options.fields},
                                                            options.batch_size,
                                                            std::move(cursors)}));
}

Scan::Scan(std::unique_ptr<detail::ScanState> impl) : impl_(std::move(impl)) {}
Scan::Scan(Scan&&) noexcept = default;
Scan& Scan::operator=(Scan&&) noexcept = default;
Scan::~Scan() = default;

std::optional<Rows> Scan::next() {
  if (impl_ == nullptr) return std::nullopt;
  std::vector<RowRef> rows;
  while (rows.size() < impl_->batch_size) {
    Cursor* least = nullptr;
    for (Cursor& cursor : impl_->cursors) {
      if (!cursor.done() && (least == nullptr || cursor.id() < least->id())) least = &cursor;
    }
    if (least == nullptr) break;
    rows.push_back({static_cast<std::uint32_t>(least - impl_->cursors.data()), least->take()});
  }
  if (!rows.empty()) return read_rows(impl_->state->corpus, std::move(rows), impl_->selection, impl_->fields);
  impl_.reset();  // lets go of the state, and so of files that a fold has replaced
  return std::nullopt;
}

}  // namespace favor
