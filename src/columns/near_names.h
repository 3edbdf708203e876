// What was probably meant by a name that is not there.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

namespace favor {

class Schema;
class Table;

// The nearest of the names that it is shown, if a slip of the hand can explain the difference. The first wins a tie.
class NearestName {
 public:
  explicit NearestName(std::string_view asked) : asked_(asked) {}

  // `prefix` goes before the name in the suggestion.
  void consider(std::string_view name, std::string_view prefix = {});
  // Considers the keys in some of the tables' documents, as paths.
  void consider_keys(const Schema& schema, std::span<const Table* const> tables);
  // Empty if none is near.
  [[nodiscard]] const std::string& suggestion() const { return suggestion_; }

 private:
  std::string_view asked_;
  std::string suggestion_;
  std::size_t distance_ = std::string::npos;
};

// The name as a step of a path: in double quotes if it needs them.
std::string path_spelling(std::string_view name);

}  // namespace favor
