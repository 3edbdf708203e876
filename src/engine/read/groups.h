// The best rows for each value of a column or a path. A row with a list is in the group of each element, and a row
// without a value is a group of its own.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "favor/filter.h"
#include "search/rank/top_rows.h"
#include "segment/value_source.h"

namespace favor {

// Rows asked for, for each that is still wanted. One ranking then usually finds them all.
inline constexpr std::size_t kRowsPerGroup = 4;

// These two throw InvalidInput.
void check_group_options(const std::optional<std::string>& group_by, std::size_t group_size);
std::optional<ValueSource> group_source(const Schema& schema, const std::optional<std::string>& name,
                                        bool lenient = false);
std::size_t most_groups(const ValueSource& source, std::size_t rows);

// For the rows that pass both.
Filter narrowed(const Filter& filter, const Document& also);

struct Group {
  using Key = std::variant<bool, std::int64_t, double, std::string, Timestamp, RowRef>;
  Key key;
  Value value = {};
  std::vector<Scored> rows = {};
};

struct GroupedRows {
  std::vector<Scored> rows;
  List values;  // of each row's group
};
// Group after group, in the order of their best rows.
GroupedRows flatten(const Corpus& corpus, std::vector<Group> groups);

class Groups {
 public:
  // Keeps up to `size` rows for each of `wanted` groups.
  Groups(const Corpus& corpus, const ValueSource& source, std::size_t wanted, std::size_t size)
      : corpus_(corpus), source_(source), wanted_(wanted), size_(size) {}

  // `rows` are in order, and some may have come before.
  void take(std::span<const Scored> rows);
  [[nodiscard]] bool has_all() const { return groups_.size() == wanted_; }

  // The best k rows that also pass a filter in the dict form, in order; fewer only if there are no more.
  using Ranking = std::function<std::vector<Scored>(const Document& also, std::size_t k)>;
  // After taking all the `k` best rows: ranks again until the groups are complete. Each further ranking leaves out the
  // groups that are done, so one large group near the query costs one more ranking and not a pass over all its rows.
  void complete(std::size_t k, const Ranking& rank);

  // In the order of their best rows.
  std::vector<Group> in_order() &&;

 private:
  void add(const Scored& row, Value value);
  [[nodiscard]] Document in_other_groups() const;
  void find_more(std::size_t k, const Ranking& rank);
  void fill(const Ranking& rank);

  const Corpus& corpus_;
  const ValueSource& source_;
  std::size_t wanted_;
  std::size_t size_;
  std::map<Group::Key, Group> groups_;
  std::set<RowRef> taken_;  // unless a group is full with one row
};

}  // namespace favor
