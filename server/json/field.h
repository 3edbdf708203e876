// Reading a parsed request, with refusals that name the field at fault.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "favor/value.h"

namespace favor::server {

// A named view of a value, which must outlive it, as must the name. A field that is null counts as absent. Every
// accessor refuses an absent field, and one of another type.
class Field {
 public:
  Field(const Value& value, std::string_view name) : value_(&value), name_(name) {}
  Field(Value&&, std::string_view) = delete;

  static Field absent(std::string_view name);

  explicit operator bool() const { return !value_->missing(); }
  template <class T>
  [[nodiscard]] bool is() const {
    return value_->get_if<T>() != nullptr;
  }
  [[nodiscard]] const Value& value() const { return *value_; }
  [[nodiscard]] std::string_view name() const { return name_; }

  // A member of this object. Any member of an absent object is absent.
  Field operator[](std::string_view key) const;
  // Refuses every member of this object but these, so that nothing is asked for and then ignored.
  void allow_only(std::initializer_list<std::string_view> keys,
                  std::initializer_list<std::string_view> more_keys = {}) const;

  [[nodiscard]] const Document& object() const;
  [[nodiscard]] const List& list() const;
  // The elements of a list of at most `most`, each under the list's name.
  [[nodiscard]] std::vector<Field> elements(std::size_t most = static_cast<std::size_t>(-1)) const;
  [[nodiscard]] const std::string& text() const;
  [[nodiscard]] bool truth() const;
  [[nodiscard]] double number() const;
  [[nodiscard]] std::size_t count(std::size_t least, std::size_t most) const;
  // The place of this string among `choices`.
  [[nodiscard]] std::size_t choice(std::initializer_list<std::string_view> choices) const;
  // Appends a list of numbers.
  void append_floats(std::vector<float>& out) const;

  [[nodiscard]] bool truth_or(bool otherwise) const { return *this ? truth() : otherwise; }
  [[nodiscard]] std::size_t count_or(std::size_t otherwise, std::size_t least, std::size_t most) const {
    return *this ? count(least, most) : otherwise;
  }

  // Throws "`name` must be <expected>".
  [[noreturn]] void refuse(const std::string& expected) const;

 private:
  template <class T>
  const T& as(const char* expected) const;

  const Value* value_;
  std::string_view name_;
};

// The value of a key, or null.
const Value* find_member(const Document& object, std::string_view key);
Value* find_member(Document& object, std::string_view key);

// The same, added as a missing value if the key is not there.
Value& member(Document& object, std::string_view key);

// {key: value}
Document entry(std::string key, Value value);

// Throws "favor does not support <what>".
[[noreturn]] void refuse_unsupported(const std::string& what);

// Throws a 422, as Qdrant does for a value that has the right type and breaks a rule.
[[noreturn]] void refuse_invalid(const std::string& place, const std::string& problem);

}  // namespace favor::server
