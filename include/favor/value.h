// Attribute values and their types.
#pragma once

#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace favor {

// Microseconds since 1970-01-01 00:00 UTC.
struct Timestamp {
  std::int64_t microseconds = 0;
  auto operator<=>(const Timestamp&) const = default;
};

class Value;
using List = std::vector<Value>;
// Keys keep the order in which they were given.
using Document = std::vector<std::pair<std::string, Value>>;

// One value of an attribute or of a filter's parameter. The default is missing.
class Value {
 public:
  using Variant = std::variant<std::monostate, bool, std::int64_t, double, std::string, Timestamp, List, Document>;

  Value() = default;
  Value(bool value) : variant_(value) {}
  template <std::signed_integral Integer>
  Value(Integer value) : variant_(static_cast<std::int64_t>(value)) {}
  Value(double value) : variant_(value) {}
  Value(std::string value) : variant_(std::move(value)) {}
  Value(const char* value) : variant_(std::string(value)) {}
  // These would silently become a bool, a number, or a string read from null.
  template <class T>
    requires(!std::same_as<std::remove_cv_t<T>, char>)
  Value(T* value) = delete;
  Value(char value) = delete;
  Value(std::nullptr_t value) = delete;
  Value(Timestamp value) : variant_(value) {}
  Value(List value) : variant_(std::move(value)) {}
  Value(Document value) : variant_(std::move(value)) {}

  [[nodiscard]] bool missing() const { return variant_.index() == 0; }
  // The value if it is a `T`, or null.
  template <class T>
  [[nodiscard]] const T* get_if() const {
    return std::get_if<T>(&variant_);
  }
  // A later release may add types at its end, so a visitor needs a case for the rest.
  [[nodiscard]] const Variant& variant() const { return variant_; }
  [[nodiscard]] Variant& variant() { return variant_; }

  // Equal in type and in value.
  bool operator==(const Value& other) const { return variant_ == other.variant_; }

 private:
  Variant variant_;
};

enum class Type : std::uint8_t {
  kBool,
  kInt64,
  kFloat64,
  kString,
  kTimestamp,
  kDocument,
  kList,  // has held only empty lists; the first element fixes its type
  kBoolList,
  kInt64List,
  kFloat64List,
  kStringList,
  kTimestampList,
};

// "bool", "int64", "float64", "string", "timestamp", "document", "list", "list[bool]" and so on.
std::string_view name_of(Type type);
// The reverse of `name_of`. Throws InvalidInput.
Type type_named(std::string_view name);

struct ColumnInfo {
  std::string name;
  Type type = Type::kInt64;
  bool operator==(const ColumnInfo&) const = default;
};

}  // namespace favor
