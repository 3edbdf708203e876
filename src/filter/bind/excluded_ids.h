// Ids that a filter rules out, such as those that a user has seen. Nearly every row passes, so a search asks only about
// the rows that it would return, and no id's row is looked up.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "columns/schema.h"
#include "columns/table.h"
#include "favor/filter.h"

namespace favor {

class ExcludedIds {
 public:
  // The ids belong to `owner`, and are all integers or all strings.
  ExcludedIds(Filter owner, std::span<const std::span<const Value>> lists);

  // As they were listed: some may repeat, or be no row's.
  [[nodiscard]] std::size_t size() const { return links_.size(); }
  [[nodiscard]] bool contains(IdView id) const;

 private:
  // A hash table with chains, which is filled without a branch. Links are numbered from 1.
  struct Link {
    const Value* id;
    std::uint32_t next;
  };

  [[nodiscard]] std::size_t chain_of(IdView id) const;

  Filter owner_;
  std::vector<std::uint32_t> chains_;
  std::vector<Link> links_;
};

// A row passes a filter if it passes `rest` and its id is not excluded.
struct SplitFilter {
  Filter rest;  // the same for filters that differ only in those ids, so it can be cached
  ExcludedIds excluded;
};

// Unset unless the filter rules out from 1 to `most` ids whatever else holds. Throws FilterError as `check_filter`
// does.
std::optional<SplitFilter> split_excluded_ids(const Filter& filter, const Schema& schema, std::size_t most);

}  // namespace favor
