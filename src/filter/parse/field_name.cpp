#include "filter/parse/field_name.h"

#include <optional>
#include <utility>

#include "filter/parse/lexer.h"
#include "primitives/limits.h"

namespace favor {
namespace {

std::optional<std::string> take_name(std::string_view& rest) {
  if (rest.starts_with('"')) return take_quoted(rest);
  const std::string_view name = rest.substr(0, rest.find_first_of(".["));
  rest.remove_prefix(name.size());
  return name.empty() ? std::nullopt : std::optional<std::string>(name);
}

}  // namespace

Field field_named(const std::string& key) {
  std::string_view rest = key;
  std::optional<std::string> column = take_name(rest);
  if (!column || *column == key) return {key};
  Field field{.column = std::move(*column), .whole_key = key};
  while (!rest.empty()) {
    std::optional<PathStep> step = take_list_step(rest);
    if (!step && rest.starts_with('.')) {
      rest.remove_prefix(1);
      if (std::optional<std::string> name = take_name(rest)) step = PathStep{.key = std::move(*name)};
    }
    if (!step) return {key};
    if (field.path.size() >= kMaxNesting) {
      refuse_filter("the path " + in_quotes(key) + " has more than " + std::to_string(kMaxNesting) + " steps");
    }
    field.path.push_back(std::move(*step));
  }
  return field;
}

}  // namespace favor
