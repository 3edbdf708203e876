// The matching rows in the order of a column or a path.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "favor/detail/reads.h"
#include "segment/scalars.h"
#include "segment/state.h"

namespace favor {

class ValueOrder {
 public:
  struct Entry {
    Scalar value;
    RowRef at;
  };
  using SegmentMatches = std::vector<std::shared_ptr<const Matches>>;  // null where every row matches

  // `options.order_by` is set. The state must outlive this. Throws InvalidInput.
  ValueOrder(const State& state, SegmentMatches matches, const ScanOptions& options, const detail::ScanExtras& extras);

  // The first rows that have a value, in order; fewer only if there are no more.
  [[nodiscard]] std::vector<Entry> first(std::size_t count) const;
  [[nodiscard]] bool has_value(RowRef at) const { return value_at(at).has_value(); }
  // Whether `after` is a row without a value, so that all those with one are past.
  [[nodiscard]] bool starts_past_values() const { return after_ && after_value_.missing(); }
  [[nodiscard]] Value value_of(const Entry& entry) const { return favor::value_of(entry.value, source_); }

 private:
  class Best;

  [[nodiscard]] std::optional<Scalar> value_at(RowRef at) const;
  [[nodiscard]] bool is_before(const Entry& left, const Entry& right) const;
  [[nodiscard]] bool is_past_start(const std::optional<Scalar>& value, RowRef at) const;
  [[nodiscard]] std::pair<Ordinal, Ordinal> ordinals_from_start(const Column& column) const;
  bool walk_indexes(std::uint32_t segment, std::size_t count, std::vector<RowId>& rows) const;
  bool walk(std::uint32_t segment, std::size_t run, const Column& column, std::size_t count, double& budget,
            std::vector<RowId>& rows) const;

  const Corpus& corpus_;
  SegmentMatches matches_;
  ValueSource source_;
  bool descending_;
  std::vector<TableScalars> tables_;
  std::optional<Id> after_;
  Value after_value_;
};

}  // namespace favor
