// Conditions on rows. docs/filters.md describes the language.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "favor/value.h"

namespace favor {

namespace detail {
struct Expression;
struct FilterAccess;
}  // namespace detail

// A parsed condition with its parameters filled in. Immutable, cheap to copy, and tied to no collection: names and
// types are checked when it is used. All factories throw FilterError.
class Filter {
 public:
  // Matches every row.
  Filter() = default;

  // The text form, SQL's WHERE. `:name` takes its value from `params`. Blank text matches every row.
  static Filter parse(std::string_view text, const Document& params = {});
  // The dict form, such as {"price": {"$lt": 50}}. An empty document, or an `$and` of none, matches every row.
  static Filter from_dict(const Document& conditions);
  static Filter all_of(std::span<const Filter> filters);

  // Whether this holds no condition at all.
  [[nodiscard]] bool empty() const { return expression_ == nullptr; }

 private:
  friend struct detail::FilterAccess;
  explicit Filter(std::shared_ptr<const detail::Expression> expression) : expression_(std::move(expression)) {}

  std::shared_ptr<const detail::Expression> expression_;
};

}  // namespace favor
