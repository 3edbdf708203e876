#include "favor/value.h"

#include <array>
#include <cstddef>

#include "favor/error.h"

namespace favor {
namespace {

// In the order of `Type`.
constexpr std::array<std::string_view, 12> kTypeNames = {
    "bool", "int64",      "float64",     "string",        "timestamp",    "document",
    "list", "list[bool]", "list[int64]", "list[float64]", "list[string]", "list[timestamp]"};

}  // namespace

std::string_view name_of(Type type) {
  const auto index = static_cast<std::size_t>(type);
  return index < kTypeNames.size() ? kTypeNames[index] : "unknown";
}

Type type_named(std::string_view name) {
  std::string known;
  for (std::size_t index = 0; index < kTypeNames.size(); ++index) {
    if (kTypeNames[index] == name) return static_cast<Type>(index);
    known.append(index == 0 ? "" : ", ").append(kTypeNames[index]);
  }
  throw InvalidInput("no type '" + std::string(name) + "'; the types are " + known);
}

}  // namespace favor
