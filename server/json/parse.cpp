#include "json/parse.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <iterator>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <boost/json/basic_parser_impl.hpp>
#include <boost/json/src.hpp>

#include "http/message.h"
#include "request_limits.h"

namespace favor::server {
namespace {

using ErrorCode = boost::json::error_code;
using Text = boost::json::string_view;

// Value has no integer above 2^63 - 1, and JSON has no timestamp, so such an integer's bits travel as one. Only
// `unsigned_of` reads them, and `require_storable` keeps them from the library.
using LargeInteger = Timestamp;

// Under these keys are users' own values, in lists of any length. Any other list is refused as soon as it is longer
// than a request can use, since a parsed value takes up to twenty times its text.
constexpr auto kDataKeys =
    std::to_array<std::string_view>({"payload", "payloads", "attributes", "metadata", "where_params", "any", "except"});

// A filter's lists are also counted together. The library takes 16 MB of a filter, at 8 bytes or more a value.
constexpr auto kFilterKeys = std::to_array<std::string_view>({"filter", "update_filter", "where_params"});
constexpr std::size_t kMostFilterValues = 2 << 20;

bool is_among(std::span<const std::string_view> keys, std::string_view key) {
  return std::find(keys.begin(), keys.end(), key) != keys.end();
}

void refuse_repeated_keys(const Document& object) {
  if (object.size() < 2) return;
  std::vector<std::string_view> keys;
  keys.reserve(object.size());
  for (const auto& member : object) keys.emplace_back(member.first);
  std::sort(keys.begin(), keys.end());
  const auto repeated = std::adjacent_find(keys.begin(), keys.end());
  if (repeated != keys.end()) throw Refusal("an object has the key " + quote(*repeated) + " twice");
}

// Builds values from the parser's events. Boost's own tree would have to be copied into ours, and before Boost 1.83
// it rounds the last digit of a float wrongly.
class Builder {
 public:
  // NOLINTBEGIN(readability-identifier-naming): the parser looks for these names
  static constexpr std::size_t max_object_size = std::numeric_limits<std::size_t>::max();
  static constexpr std::size_t max_array_size = max_object_size;
  static constexpr std::size_t max_key_size = max_object_size;
  static constexpr std::size_t max_string_size = max_object_size;
  // NOLINTEND(readability-identifier-naming)

  Builder() { values_.reserve(kUsualValues); }
  Value take() { return std::move(values_.back()); }

  static bool on_document_begin(ErrorCode&) { return true; }
  static bool on_document_end(ErrorCode&) { return true; }
  bool on_object_begin(ErrorCode&) { return enter(/*is_list=*/false); }
  bool on_array_begin(ErrorCode&) { return enter(/*is_list=*/true); }
  static bool on_comment_part(Text, ErrorCode&) { return true; }
  static bool on_comment(Text, ErrorCode&) { return true; }

  bool on_key_part(Text part, std::size_t, ErrorCode&) { return keep(part); }
  bool on_string_part(Text part, std::size_t, ErrorCode&) { return keep(part); }
  bool on_number_part(Text part, ErrorCode&) { return keep(part); }
  bool on_key(Text last, std::size_t size, ErrorCode& error) { return on_string(last, size, error); }
  bool on_string(Text last, std::size_t, ErrorCode&) { return keep(last) && push(std::exchange(parts_, {})); }
  bool on_int64(std::int64_t number, Text, ErrorCode&) { return push(number); }
  bool on_uint64(std::uint64_t number, Text, ErrorCode&) {
    return push(LargeInteger{static_cast<std::int64_t>(number)});
  }
  bool on_bool(bool truth, ErrorCode&) { return push(truth); }
  bool on_null(ErrorCode&) { return push(); }

  bool on_double(double, Text last, ErrorCode&) {
    const std::string_view text = parts_.empty() ? std::string_view(last) : parts_.append(last.data(), last.size());
    double number = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), number).ec != std::errc()) {
      throw Refusal("the number " + quote(text) + " is out of range");
    }
    return push(number);
  }

  bool on_array_end(std::size_t size, ErrorCode&) {
    open_.pop_back();
    const auto first = values_.end() - static_cast<std::ptrdiff_t>(size);
    List list(std::make_move_iterator(first), std::make_move_iterator(values_.end()));
    values_.erase(first, values_.end());
    return push(std::move(list));
  }

  bool on_object_end(std::size_t size, ErrorCode&) {
    open_.pop_back();
    const std::size_t first = values_.size() - 2 * size;
    Document object;
    object.reserve(size);
    for (std::size_t i = first; i < values_.size(); i += 2) {
      object.emplace_back(std::move(std::get<std::string>(values_[i].variant())), std::move(values_[i + 1]));
    }
    values_.resize(first);
    refuse_repeated_keys(object);
    return push(std::move(object));
  }

 private:
  // Room for a query of 1,024 dimensions without growing.
  static constexpr std::size_t kUsualValues = 1'100;

  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

  // An array or an object that is still open.
  struct Level {
    bool is_list = true;
    bool holds_data = false;
    bool in_filter = false;
    std::size_t key = kNone;    // where in `values_` the nearest key above it is
    std::size_t limit = kNone;  // on the size of `values_`
  };

  [[nodiscard]] const std::string& key_of(const Level& level) const {
    return *values_[level.key].get_if<std::string>();
  }

  bool enter(bool is_list) {
    Level level = open_.back();
    if (!level.is_list) {
      level.key = values_.size() - 1;
      if (!is_list && !level.holds_data && !level.in_filter && is_among(kFilterKeys, key_of(level))) {
        level.in_filter = true;
        filter_values_ = 0;
      }
      level.holds_data |= is_among(kDataKeys, key_of(level));
    }
    level.is_list = is_list;
    level.limit = is_list && !level.holds_data ? values_.size() + kMaxPoints : kNone;
    open_.push_back(level);
    return true;
  }

  [[noreturn]] void refuse_long_list() const {
    const std::string name = open_.back().key == kNone ? "the request" : quote(key_of(open_.back()));
    throw Refusal(name + " has more than the limit of " + std::to_string(kMaxPoints) + " elements");
  }

  bool keep(Text part) {
    parts_.append(part.data(), part.size());
    return true;
  }

  template <class... Content>
  bool push(Content&&... content) {
    const Level& level = open_.back();
    if (values_.size() == level.limit) refuse_long_list();
    if (level.in_filter && level.is_list && ++filter_values_ > kMostFilterValues) {
      throw Refusal("a filter has more than the limit of " + std::to_string(kMostFilterValues) + " values");
    }
    values_.emplace_back(std::forward<Content>(content)...);
    parts_.clear();
    return true;
  }

  std::vector<Value> values_;  // the finished members of every array and object that is still open
  std::vector<Level> open_{Level{}};
  std::size_t filter_values_ = 0;
  std::string parts_;  // of a string or number that arrives in pieces
};

}  // namespace

Value parse_json(std::string_view text) {
  boost::json::parse_options options;
  options.max_depth = kMaxNesting;
  boost::json::basic_parser<Builder> parser(options);
  ErrorCode error;
  const std::size_t read = parser.write_some(/*more=*/false, text.data(), text.size(), error);
  if (error == boost::json::error::too_deep) {
    throw Refusal("the JSON is nested deeper than the limit of " + std::to_string(kMaxNesting));
  }
  if (error || read != text.size()) {
    throw Refusal("malformed JSON at byte " + std::to_string(read) + ": " + (error ? error.message() : "extra data"));
  }
  return parser.handler().take();
}

std::optional<std::uint64_t> unsigned_of(const Value& parsed) {
  if (const auto* large = parsed.get_if<LargeInteger>()) return static_cast<std::uint64_t>(large->microseconds);
  const auto* integer = parsed.get_if<std::int64_t>();
  if (integer == nullptr || *integer < 0) return std::nullopt;
  return *integer;
}

void require_storable(const Value& parsed) {
  if (parsed.get_if<LargeInteger>() != nullptr) {
    throw Refusal("the integer " + std::to_string(*unsigned_of(parsed)) + " is above the limit of 2^63 - 1");
  }
  if (const auto* list = parsed.get_if<List>()) {
    for (const Value& element : *list) require_storable(element);
  } else if (const auto* object = parsed.get_if<Document>()) {
    for (const auto& member : *object) require_storable(member.second);
  }
}

}  // namespace favor::server
