// Reads for favor's own server and Python package. Nothing here is promised to stay.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "favor/collection.h"

namespace favor::detail {

struct ScanExtras {
  // With `order_by`, takes a path's values only if they are of this type: kFloat64 for any number, kTimestamp also for
  // ISO 8601 text.
  std::optional<Type> order_as = {};
  // With `order_by`, what the row `after` is ordered by. That row then need not exist.
  std::optional<Value> after_value = {};
  std::optional<std::uint64_t> shuffle = {};  // a seed: in place of any order, a random one
};

Scan scan(const Collection& collection, const Filter& where, const ScanOptions& options, const ScanExtras& extras);

// The field that a search with vectors of this width means.
FieldInfo searched_field(const Collection& collection, const std::optional<std::string>& name,
                         std::optional<std::size_t> width);

}  // namespace favor::detail
