// Qdrant's `order_by`, on the library's ordered scans.
#pragma once

#include <cstddef>

#include "qdrant/points.h"

namespace favor::server::qdrant {

struct OrderBy {
  Path path;
  bool descending = false;
  Value start_from = {};  // a number or a string
};

// A key, or an object with the key.
OrderBy read_order_by(Field order_by);

// The first `count` values at the path, each as a hit of its point: one with several values comes once for each, and
// one without any never. Numbers are taken if there are any, else date-times, else strings, else bools.
// `state` is a snapshot.
HitList in_order(const Served& served, const Collection& state, const Filter& filter, const OrderBy& order,
                 std::size_t count, const Progress& progress);

}  // namespace favor::server::qdrant
