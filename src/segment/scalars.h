// The values of a source in one table, read from the sorted columns and never from documents: for facets and order.
#pragma once

#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <variant>
#include <vector>

#include "segment/value_source.h"

namespace favor {

// A single value where it is stored.
using Scalar = std::variant<std::int64_t, double, Timestamp, std::string_view, bool>;

// Numbers come first, then times, strings and bools. `descending` turns the order only within each of these.
std::weak_ordering compare(const Scalar& left, const Scalar& right, bool descending = false);
Scalar scalar_of(const Column& column, Key key);
// Unset unless it is a single value. A string is not copied.
std::optional<Scalar> scalar_of(const Value& value);

// The source and the table must outlive it, and its scalars live as long as it does.
class TableScalars {
 public:
  struct Run {
    const SparseRows* sparse = nullptr;  // null if the run has every row
    // One for each type, in the order of `compare`. Their rows are the run's places.
    std::vector<const Column*> columns = {};
    std::shared_ptr<const PathColumns> owner = {};

    // A damaged place gives kNoRow.
    [[nodiscard]] RowId row_of(RowId place) const {
      if (sparse == nullptr) return place;
      return place < sparse->size() ? (*sparse)[place] : kNoRow;
    }
  };
  struct Place {
    std::size_t run;  // SIZE_MAX if there is none
    RowId place;
  };

  // `only` is as `ScanExtras::order_as`.
  TableScalars(const Table& table, const ValueSource& source, std::optional<Type> only = {});

  // Oldest first; a later one hides those before it.
  [[nodiscard]] const std::vector<Run>& runs() const { return runs_; }
  [[nodiscard]] Place locate(RowId row) const;
  // Of the row's values, the one that comes first.
  [[nodiscard]] std::optional<Scalar> first_value(Place place, bool descending) const;

 private:
  const TableColumn* column_ = nullptr;
  std::vector<Run> runs_;
};

Value value_of(const Scalar& scalar);
// As the source's rows would give it.
Value value_of(const Scalar& scalar, const ValueSource& source);

}  // namespace favor
