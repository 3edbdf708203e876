// Changes of attributes that wait to be applied together, since each application makes a new table.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "columns/table.h"

namespace favor {

class PendingPatches {
 public:
  using BySegment = std::map<std::uint32_t, std::vector<ColumnPatches>>;

  void add(ColumnId column, RowRef row, Value value);
  // The last value that was added for this place, or null.
  const Value* find(ColumnId column, RowRef row);
  [[nodiscard]] bool empty() const { return count_ == 0; }
  // Whether they take enough memory to be applied now.
  [[nodiscard]] bool is_full() const;

  // For rows whose place was not known yet. Those that get kNoRow are forgotten.
  void move_rows(const std::function<RowRef(RowRef)>& place_of);
  // Leaves none. Of two for one value the later counts, and those of a column that `schema` lacks do not.
  BySegment drain(const Schema& schema);

 private:
  // Where each row's last value is among the first `known` of a column. Most writes never ask, so `find` builds it.
  struct Lookup {
    std::map<RowRef, std::size_t> places;
    std::size_t known = 0;
  };

  std::map<ColumnId, std::vector<std::pair<RowRef, Value>>> columns_;
  std::map<ColumnId, Lookup> lookups_;
  std::size_t count_ = 0;
};

}  // namespace favor
