// The counts behind idf and BM25, for a corpus that may be one shard of a collection.
#pragma once

#include <string>
#include <string_view>

#include "favor/detail/shards.h"

namespace favor {

struct TermCensus {
  enum class Count : char { kTextRows, kTextLength, kRowsWithTerm, kSparseRows, kRowsWithIndex };

  const detail::TermCounts* totals = nullptr;  // of all the shards
  detail::TermCounts* noted = nullptr;         // gets this corpus's own

  // The count to score by, where the corpus has `own`. `source` is the name of a column, a path or a field.
  [[nodiscard]] double count(Count what, std::string_view source, double own, std::string_view term = {}) const {
    if (totals == nullptr && noted == nullptr) return own;
    const std::string key =
        static_cast<char>(what) + std::to_string(source.size()).append(":").append(source).append(term);
    if (noted != nullptr) (*noted)[key] = own;
    if (totals == nullptr) return own;
    const auto total = totals->find(key);
    return total != totals->end() ? total->second : own;
  }
};

}  // namespace favor
