// A filter bound to every segment of a corpus, once for all the rankings of a query.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "filter/bind/excluded_ids.h"
#include "filter/evaluate/row_filter.h"
#include "segment/corpus.h"

namespace favor {

// A row passes if it is among its segment's matches and `is_excluded` is false. The corpus must outlive this.
class BoundFilter {
 public:
  // `queries` is how many searches will follow. A few excluded ids are tested apart if the rankings are of
  // `rows_for_ids` rows; 0 never does that. Throws FilterError.
  BoundFilter(const Corpus& corpus, const Filter& where, std::size_t queries, std::size_t rows_for_ids);
  // Passes just these rows. For many searches it pays to make their bitmap.
  enum class Use : std::uint8_t { kOnce, kOften };
  BoundFilter(const Corpus& corpus, std::vector<RowRef> rows, Use use = Use::kOnce);

  [[nodiscard]] bool has_matches() const { return !matches_.empty(); }
  // Null if every row matches.
  [[nodiscard]] std::shared_ptr<const Matches> matches(std::size_t segment) const {
    return has_matches() ? matches_[segment] : nullptr;
  }
  // The segment's live matches.
  [[nodiscard]] RowFilter rows_of(std::size_t segment) const {
    const LiveSegment& live = corpus_.segments[segment];
    return {live.table().size(), matches(segment), live.dead};
  }
  // The same for equal filters.
  [[nodiscard]] std::uint64_t hash() const { return hash_; }

  [[nodiscard]] const ExcludedIds* excluded() const { return excluded_ ? &*excluded_ : nullptr; }
  [[nodiscard]] bool is_excluded(RowRef at) const {
    return excluded_ && excluded_->contains(corpus_.segments[at.segment].table().id(at.row));
  }
  // Of a live row.
  [[nodiscard]] bool passes(RowRef at) const;
  // Every row that passes and has a vector in the field, in rising order.
  [[nodiscard]] std::vector<RowRef> rows_with(FieldId field) const;

 private:
  const Corpus& corpus_;
  std::vector<std::shared_ptr<const Matches>> matches_;
  std::optional<ExcludedIds> excluded_;
  std::uint64_t hash_ = 0;
};

}  // namespace favor
