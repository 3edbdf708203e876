// What is kept of the filters that come back.
#pragma once

#include <cstddef>
#include <memory>

#include "columns/schema.h"
#include "columns/table.h"
#include "favor/filter.h"
#include "filter/bind/field_rows.h"
#include "filter/evaluate/matches.h"

namespace favor {

// Remembers, within a size limit, the filters used on one table: bound first, then with their bitmaps or row lists
// once they keep coming back. Safe to use from any number of threads, and in the child of a `fork`.
class FilterCache {
 public:
  FilterCache();
  FilterCache(const FilterCache&) = delete;
  FilterCache& operator=(const FilterCache&) = delete;
  ~FilterCache();

  // `table` is the same on every call but for its patches, `filter` is not empty, and `queries` is how many searches
  // will use the result. Throws FilterError as `check_filter` does.
  std::shared_ptr<const Matches> matches(const Table& table, const Schema& schema, const Filter& filter,
                                         std::size_t queries, const FieldRows& fields = {});
  [[nodiscard]] std::size_t bytes() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace favor
