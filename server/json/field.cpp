#include "json/field.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "http/message.h"
#include "json/parse.h"

namespace favor::server {

template <class T>
const T& Field::as(const char* expected) const {
  const T* typed = value_->get_if<T>();
  if (typed == nullptr) refuse(expected);
  return *typed;
}

void Field::refuse(const std::string& expected) const {
  throw Refusal(quote(name_) + (*this ? " must be " : " is missing: it must be ") + expected);
}

Field Field::absent(std::string_view name) {
  static const Value missing;
  return {missing, name};
}

Field Field::operator[](std::string_view key) const {
  const Value* found = *this ? find_member(object(), key) : nullptr;
  return found != nullptr ? Field(*found, key) : absent(key);
}

void Field::allow_only(std::initializer_list<std::string_view> keys,
                       std::initializer_list<std::string_view> more_keys) const {
  if (!*this) return;
  for (const auto& [key, value] : object()) {
    if (value.missing() || std::find(keys.begin(), keys.end(), key) != keys.end()) continue;
    if (std::find(more_keys.begin(), more_keys.end(), key) != more_keys.end()) continue;
    refuse_unsupported(quote(key) + " in " + quote(name_));
  }
}

const Document& Field::object() const { return as<Document>("an object"); }
const List& Field::list() const { return as<List>("a list"); }
const std::string& Field::text() const { return as<std::string>("a string"); }
bool Field::truth() const { return as<bool>("true or false"); }

std::vector<Field> Field::elements(std::size_t most) const {
  if (list().size() > most) {
    throw Refusal(quote(name_) + " has " + std::to_string(list().size()) + " entries; the limit is " +
                  std::to_string(most));
  }
  std::vector<Field> fields;
  fields.reserve(list().size());
  for (const Value& element : list()) fields.emplace_back(element, name_);
  return fields;
}

double Field::number() const {
  if (const auto* real = value_->get_if<double>()) return *real;
  if (const auto* integer = value_->get_if<std::int64_t>()) return static_cast<double>(*integer);
  const auto large = unsigned_of(*value_);
  if (!large) refuse("a number");
  return static_cast<double>(*large);
}

std::size_t Field::count(std::size_t least, std::size_t most) const {
  const auto integer = unsigned_of(*value_);
  if (!integer || *integer < least || *integer > most) {
    refuse("an integer from " + std::to_string(least) + " to " + std::to_string(most));
  }
  return *integer;
}

std::size_t Field::choice(std::initializer_list<std::string_view> choices) const {
  const auto* found = std::find(choices.begin(), choices.end(), text());
  if (found != choices.end()) return static_cast<std::size_t>(found - choices.begin());
  std::string expected = "one of ";
  for (const std::string_view one : choices) expected.append(one).append(", ");
  refuse(expected + "not " + quote(text()));
}

void Field::append_floats(std::vector<float>& out) const {
  const List& numbers = as<List>("a list of numbers");
  if (out.empty()) out.reserve(numbers.size());
  for (const Value& element : numbers) {
    const double number = Field(element, name_).number();
    if (std::abs(number) > std::numeric_limits<float>::max()) refuse("within the range of 32-bit floats");
    out.push_back(static_cast<float>(number));
  }
}

const Value* find_member(const Document& object, std::string_view key) {
  for (const auto& [name, value] : object) {
    if (name == key) return &value;
  }
  return nullptr;
}

Value* find_member(Document& object, std::string_view key) {
  return const_cast<Value*>(find_member(std::as_const(object), key));
}

Value& member(Document& object, std::string_view key) {
  Value* found = find_member(object, key);
  return found != nullptr ? *found : object.emplace_back(key, Value()).second;
}

Document entry(std::string key, Value value) {
  Document object;
  object.emplace_back(std::move(key), std::move(value));
  return object;
}

void refuse_unsupported(const std::string& what) { throw Refusal("favor does not support " + what); }

void refuse_invalid(const std::string& place, const std::string& problem) {
  throw Refusal("Validation error in JSON body: [" + place + ": " + problem + "]", Status::kUnprocessable);
}

}  // namespace favor::server
