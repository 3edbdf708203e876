#include "search/filter_groups.h"

#include <string_view>
#include <unordered_map>

#include "filter/condition/expression.h"

namespace favor {
namespace {

// Fewer queries would not keep a few threads busy, and gain more from following their neighbours.
constexpr std::size_t kFewestShared = 16;

std::string_view key_of(const Filter& filter) {
  return filter.empty() ? std::string_view() : FilterAccess::expression(filter)->key;
}

}  // namespace

FilterGroups group_by_filter(std::span<const Filter> filters, std::span<const RowId> order) {
  FilterGroups groups;
  struct Use {
    std::size_t queries = 0;
    std::size_t group = SIZE_MAX;
  };
  std::unordered_map<std::string_view, Use> by_key;
  std::vector<Use*> uses;
  uses.reserve(filters.size());
  for (const Filter& filter : filters) ++uses.emplace_back(&by_key[key_of(filter)])->queries;
  for (const RowId query : order) {
    Use& use = *uses[query];
    if (use.queries >= kFewestShared && use.group == SIZE_MAX) {
      use.group = groups.shared.size();
      groups.shared.emplace_back();
    }
    (use.group == SIZE_MAX ? groups.others : groups.shared[use.group]).push_back(query);
  }
  return groups;
}

}  // namespace favor
