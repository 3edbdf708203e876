// The best rows for each value of a column. A row without a value is a group of its own.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "search/rank/top_rows.h"

namespace favor {

// Rows asked for, for each that is still wanted. One ranking then usually finds them all.
inline constexpr std::size_t kRowsPerGroup = 4;

// Null if each row is its own group. Throws InvalidInput.
const SchemaColumn* group_column(const Schema& schema, const std::optional<std::string>& name);

class Groups {
 public:
  // Keeps up to `size` rows for each of `wanted` groups.
  Groups(const Corpus& corpus, const SchemaColumn& column, std::size_t wanted, std::size_t size)
      : corpus_(corpus), column_(column), wanted_(wanted), size_(size) {}

  // `rows` are in order, and some may have come before.
  void take(std::span<const Scored> rows);
  [[nodiscard]] bool has_all() const { return groups_.size() == wanted_; }

  // The best k rows that also pass a filter, in order; fewer only if there are no more.
  using Ranking = std::function<std::vector<Scored>(const Filter& also, std::size_t k)>;
  // After taking all the `k` best rows: ranks again until the groups are complete. Each further ranking leaves out the
  // groups that are done, so one large group near the query costs one more ranking and not a pass over all its rows.
  void complete(std::size_t k, const Ranking& rank);

  // In the order of their best rows, without the first `skipped` groups.
  [[nodiscard]] std::vector<Scored> rows(std::size_t skipped) const;

 private:
  using Key = std::variant<bool, std::int64_t, double, std::string, Timestamp, RowRef>;
  struct Group {
    Value value;
    std::vector<Scored> rows = {};
  };

  void find_more(std::size_t k, const Ranking& rank);
  void fill(const Ranking& rank);

  const Corpus& corpus_;
  const SchemaColumn& column_;
  std::size_t wanted_;
  std::size_t size_;
  std::map<Key, Group> groups_;
};

}  // namespace favor
