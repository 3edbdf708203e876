// The live, matching rows of a corpus by rising id: each segment's are taken in that order, and merged.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "segment/corpus.h"

namespace favor {

class IdOrder {
 public:
  // `matches` are null where every row matches. The corpus must outlive this.
  IdOrder(const Corpus& corpus, std::span<const std::shared_ptr<const Matches>> matches,
          const std::optional<Id>& after);

  // Nothing at the end.
  std::optional<RowRef> next();

 private:
  class Cursor {
   public:
    Cursor(const LiveSegment& live, std::shared_ptr<const Matches> matches, const std::optional<Id>& after);

    [[nodiscard]] bool done() const { return next_ == rows_.size(); }
    [[nodiscard]] IdView id() const { return table().id(rows_[next_]); }
    RowId take();

   private:
    [[nodiscard]] const Table& table() const { return live_->table(); }
    void refill();

    const LiveSegment* live_;
    std::shared_ptr<const Matches> matches_;
    std::size_t rank_;  // of the first row that is not yet looked at
    std::vector<RowId> rows_;
    std::size_t next_ = 0;
  };

  std::vector<Cursor> cursors_;  // one for each segment
};

}  // namespace favor
