#include "columns/admission.h"

#include <cstddef>
#include <cstdint>
#include <string>

#include "columns/attribute.h"
#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

class Admission {
 public:
  Admission(const std::string& name, std::optional<Type> type, const std::function<bool()>& fits_float)
      : name_(name), type_(type), fits_float_(fits_float) {}

  [[nodiscard]] std::optional<Type> type() const { return type_; }

  void admit(std::size_t row, const Value& value) {
    row_ = row;
    const std::optional<Type> type = type_of(value);
    if (!type) return;
    if (!type_) type_ = type;
    if (is_list(*type_) != is_list(*type)) refuse_clash(*type_, *type);
    if (const auto* list = value.get_if<List>()) {
      for (const Value& element : *list) admit_element(*type_, element);
    } else {
      admit_single(*type_, *type, value);
    }
  }

 private:
  void admit_element(Type held, const Value& element) {
    const std::optional<Type> type = type_of(element);
    if (!type) return;
    if (type == Type::kList || type == Type::kDocument) {
      refuse("a list cannot hold a " + std::string(name_of(*type)) + "; put nested values inside a document");
    }
    admit_single(held == Type::kList ? list_of(*type) : held, *type, element);
  }

  // `value` is the row's value or one of its elements.
  void admit_single(Type held, Type type, const Value& value) {
    type_ = held;
    const Type wanted = element_of(held);
    if (type != wanted && !(is_number(type) && is_number(wanted)))
      refuse_clash(held, is_list(held) ? list_of(type) : type);
    if (const auto* integer = value.get_if<std::int64_t>(); integer != nullptr && !exact_as_float(*integer)) {
      if (wanted == Type::kFloat64) refuse("the integer " + std::to_string(*integer) + " would change as a float64");
      all_exact_ = false;
    } else if (type == Type::kFloat64 && wanted == Type::kInt64) {
      if (!all_exact_ || !fits_float_()) refuse("a float64 cannot go among integers that would change as floats");
      type_ = is_list(held) ? Type::kFloat64List : Type::kFloat64;
    } else if (const auto* text = value.get_if<std::string>(); text != nullptr && text->size() > kMaxTextBytes) {
      refuse("a string of " + std::to_string(text->size()) + " bytes is over the limit of 16 MB");
    } else if (type == Type::kDocument && measure(value, 0) > kMaxTextBytes) {
      refuse("the document is over the limit of 16 MB");
    }
  }

  // Never more than the bytes of the value as JSON.
  [[nodiscard]] std::size_t measure(const Value& value, std::size_t depth) const {
    if (const auto* text = value.get_if<std::string>()) return 1 + text->size();
    const auto* list = value.get_if<List>();
    const auto* document = value.get_if<Document>();
    std::size_t bytes = 1;
    if ((list != nullptr || document != nullptr) && depth >= kMaxNesting) {
      refuse("the document is nested more than " + std::to_string(kMaxNesting) + " deep");
    }
    if (list != nullptr) {
      for (const Value& element : *list) bytes += measure(element, depth + 1);
    } else if (document != nullptr) {
      for (const auto& [key, member] : *document) bytes += key.size() + measure(member, depth + 1);
    }
    return bytes;
  }

  [[noreturn]] void refuse_clash(Type held, Type given) const {
    refuse("the value is of type " + std::string(name_of(given)) + ", but the column holds " +
           std::string(name_of(held)));
  }

  [[noreturn]] void refuse(const std::string& problem) const {
    throw InvalidInput("column " + in_quotes(name_) + ", row " + std::to_string(row_) + ": " + problem);
  }

  const std::string& name_;
  std::optional<Type> type_;
  const std::function<bool()>& fits_float_;
  std::size_t row_ = 0;
  bool all_exact_ = true;
};

void check_positions(const Attribute& attribute, std::size_t rows) {
  const std::vector<std::size_t>& positions = *attribute.rows;
  if (attribute.given.empty() && positions.size() == attribute.values.size() &&
      std::ranges::adjacent_find(positions, std::greater_equal()) == positions.end() &&
      (positions.empty() || positions.back() < rows)) {
    return;
  }
  throw InvalidInput("column " + in_quotes(attribute.name) + ": `rows` must hold a position below " +
                     std::to_string(rows) + " for each value, in rising order, and `given` must be empty");
}

}  // namespace

void check_sizes(const Attribute& attribute, std::size_t rows) {
  if (attribute.rows) return check_positions(attribute, rows);
  const std::size_t size =
      attribute.given.empty() || attribute.given.size() == rows ? attribute.values.size() : attribute.given.size();
  if (size == rows) return;
  throw InvalidInput("column " + in_quotes(attribute.name) + " has " + std::to_string(size) + " values for " +
                     std::to_string(rows) + " rows");
}

std::optional<Type> type_after(const Attribute& attribute, std::optional<Type> type,
                               const std::function<bool()>& fits_float) {
  Admission admission(attribute.name, type, fits_float);
  for_each_given(attribute, [&](std::size_t row, const Value& value) { admission.admit(row, value); });
  return admission.type();
}

}  // namespace favor
