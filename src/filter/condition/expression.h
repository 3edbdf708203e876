// A filter after parsing, the same for the text form and the dict form.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "columns/path.h"
#include "favor/filter.h"
#include "favor/value.h"
#include "filter/condition/geo.h"

namespace favor {

class TermMatch;

inline constexpr std::string_view kIdColumn = "_id";

// A column, or a path into one.
struct Field {
  std::string column;
  Path path = {};
  std::string whole_key = {};  // a dict's key that was read as a path; a column of this very name goes first
  std::size_t place = 0;       // in the text
};

enum class Operator : std::uint8_t {
  kIn,
  kHas,       // kIn that is refused on a column without lists
  kContains,  // kHas, but kSubstring on a string column
  kUnequal,   // of the operand's type, and different
  kOutside,   // of any type, and equal to no operand
  kLess,
  kAtMost,
  kGreater,
  kAtLeast,
  // The rest compare with nothing.
  kLike,
  kSubstring,
  kWords,
  kPhrase,
  kPrefix,   // of a word
  kTerms,    // `terms` is the test, and the operand only tells it from others
  kInteger,  // whether the value is an integer is the operand
};

// What one value must meet.
struct Test {
  Operator op = Operator::kIn;
  Value operand = {};  // one value or a list of them; none is missing, a list or a document
  std::size_t place = 0;
  char escape = 0;  // of kLike; 0 for none
  std::shared_ptr<const TermMatch> terms = {};

  [[nodiscard]] std::span<const Value> operands() const {
    const auto* list = operand.get_if<List>();
    return list != nullptr ? std::span<const Value>(*list) : std::span(&operand, 1);
  }
};

struct Condition {
  enum class Kind : std::uint8_t {
    kAll,  // of `children`; true if there are none
    kAny,  // false if there are none
    kNot,
    kAtLeast,    // `count` of `children`
    kHasVector,  // in the vector field that `field.column` names
    kUnknown,    // SQL's third value
    // The rest are conditions on a field.
    kValue,     // a value of `field`, or an element of its list, meets all of `tests`
    kPresent,   // `field` is not missing
    kNull,      // `field` is an explicit null
    kSize,      // the number of values of `field` meets `tests`
    kCompare,   // `field` relates to `extra->field` as the operator of the one test says
    kDistance,  // the metres from latitude `field` and longitude `extra->field` to `extra->degrees` meet `tests`
    kRadius,    // the same for a {lat, lon} document at `field`
    kBox,       // such a document lies within `extra->degrees`: north, west, south, east
    kPolygon,   // such a document lies within the first of `extra->rings`, and outside the others
    kElement,   // a document at `field`, or in a list there, meets the one child, whose fields are paths into it
  };
  // Where a condition on a field that is not true is false. Elsewhere it is unknown.
  enum class Falsity : std::uint8_t { kWhereKnown, kEverywhere, kNowhere };
  struct Extra {
    Field field;
    std::array<double, 4> degrees = {};
    std::vector<GeoRing> rings = {};
  };

  Kind kind = Kind::kAll;
  Falsity falsity = Falsity::kWhereKnown;
  Field field = {};
  std::vector<Test> tests = {};
  std::vector<Condition> children = {};
  std::size_t count = 0;
  std::shared_ptr<const Extra> extra = {};
};

Condition constant(bool value);
Condition negation(Condition condition);
// kAll or kAny; one child stands for itself.
Condition joined(Condition::Kind kind, std::vector<Condition> children);
// Each field of `inner` stands for a path through `list`, which therefore counts towards `size` again.
Condition any_element(Field list, Condition inner, std::size_t& size);
// The operand of a test against several values. Takes out the missing ones, and says whether there were any.
bool tidy_operands(List& values);
// A filter that was not parsed. Equal conditions give equal keys.
Filter filter_of(Condition condition);

using detail::Expression;
using detail::FilterAccess;

struct detail::Expression {
  // Either a condition, or the expressions that `all_of` joined.
  Condition root;
  std::vector<std::shared_ptr<const Expression>> parts;

  // Equal keys mean equal filters. That of the text form starts with the text.
  std::string key;
  std::uint64_t hash = 0;
  std::size_t text_size = 0;
  std::size_t size = 0;       // as the limit on a filter counts it
  bool asks_vectors = false;  // it has a kHasVector, so a table alone does not settle its matches

  [[nodiscard]] std::string_view text() const { return std::string_view(key).substr(0, text_size); }
};

struct detail::FilterAccess {
  static const std::shared_ptr<const Expression>& expression(const Filter& filter) { return filter.expression_; }
  // Finishes the key and the hash.
  static Filter make(Expression&& expression);
};

// Throws FilterError. Unless `text` is empty, the message points at byte `place` of it.
[[noreturn]] void refuse_filter(const std::string& problem, std::string_view text = {}, std::size_t place = 0);

// Adds the size of a value to `total`. Throws FilterError if that passes the limit on a filter, or on nesting.
void count_size(const Value& value, std::size_t& total, std::size_t depth = 0);
void count_size(const Document& document, std::size_t& total, std::size_t depth = 0);
// For a field that is copied once for each of many values or operators.
void count_size(const Field& field, std::size_t& total);

}  // namespace favor
