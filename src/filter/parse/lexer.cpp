#include "filter/parse/lexer.h"

#include <array>
#include <charconv>
#include <cstdint>
#include <system_error>
#include <utility>

#include "filter/condition/string_tests.h"
#include "primitives/limits.h"

namespace favor {
namespace {

// NULL, TRUE and FALSE are literals. The other keywords cannot be mistaken for names.
constexpr std::array<std::string_view, 7> kReserved = {"AND", "OR", "NOT", "IN", "IS", "LIKE", "BETWEEN"};

bool is_digit(char byte) { return byte >= '0' && byte <= '9'; }
bool is_space(char byte) { return byte == ' ' || (byte >= '\t' && byte <= '\r'); }

}  // namespace

std::size_t Lexer::word_size_at(std::size_t place) const {
  std::size_t end = place;
  while (is_letter_or_digit(at(end)) || at(end) == '_') ++end;
  return end - place;
}

void Lexer::advance(std::size_t bytes) {
  place_ += bytes;
  while (is_space(at(place_))) ++place_;
  word_size_ = word_size_at(place_);
}

bool Lexer::accept_call(std::string_view function) {
  if (!at_keyword(function)) return false;
  const Lexer before = *this;
  advance(function.size());
  if (accept("(")) return true;
  *this = before;
  return false;
}

void Lexer::expect(std::string_view symbol) {
  if (!accept(symbol)) refuse(std::string("expected '").append(symbol).append("'"));
}

void Lexer::expect_keyword(std::string_view keyword) {
  if (!accept_keyword(keyword)) refuse(std::string("expected ").append(keyword));
}

std::optional<Value> Lexer::literal() {
  const char first = peek();
  if (first == '\'') return Value(quoted());
  if (is_digit(first) || first == '-' || first == '+' || first == '.') return number();
  if (accept_keyword("TRUE")) return Value(true);
  if (accept_keyword("FALSE")) return Value(false);
  if (accept_keyword("NULL")) return Value();
  return std::nullopt;
}

Value Lexer::number() {
  const std::size_t digits = place_ + (peek() == '-' || peek() == '+' ? 1 : 0);
  if (!is_digit(at(digits)) && !(at(digits) == '.' && is_digit(at(digits + 1)))) refuse("expected a number");
  const char* const begin = text_.data() + place_ + (peek() == '+' ? 1 : 0);
  const char* const end = text_.data() + text_.size();
  const auto offset_of = [&](const char* pointer) { return static_cast<std::size_t>(pointer - text_.data()); };
  const auto ends_at = [&](const char* pointer) {
    return word_size_at(offset_of(pointer)) == 0 && at(offset_of(pointer)) != '.';
  };

  std::int64_t integer = 0;
  if (const auto read = std::from_chars(begin, end, integer); read.ec == std::errc() && ends_at(read.ptr)) {
    advance(offset_of(read.ptr) - place_);
    return integer;
  }
  double number = 0;
  const auto read = std::from_chars(begin, end, number);
  if (read.ec != std::errc()) refuse("the number is out of range");
  if (!ends_at(read.ptr)) refuse("this is not a number; a name that starts with a digit goes in double quotes");
  advance(offset_of(read.ptr) - place_);
  return number;
}

std::optional<std::string_view> Lexer::parameter() {
  if (peek() != ':') return std::nullopt;
  const std::string_view name = text_.substr(place_ + 1, word_size_at(place_ + 1));
  if (name.empty()) refuse("expected a parameter's name after ':'");
  advance(1 + name.size());
  return name;
}

std::string Lexer::quoted() {
  std::string_view rest = text_.substr(place_);
  std::optional<std::string> text = take_quoted(rest);
  if (!text) refuse("the quote is never closed");
  advance(text_.size() - rest.size() - place_);
  return std::move(*text);
}

std::string Lexer::name() {
  if (peek() == '"') return quoted();
  if (word_size_ == 0) refuse("expected a name");
  std::string word(text_.substr(place_, word_size_));
  advance(word_size_);
  return word;
}

std::optional<Field> Lexer::field() {
  if (word_size_ == 0 && peek() != '"') return std::nullopt;
  for (const std::string_view keyword : kReserved) {
    if (at_keyword(keyword)) return std::nullopt;
  }
  const std::size_t start = place_;
  Field field{.column = name(), .place = start};
  while (peek() == '.' || peek() == '[') {
    if (field.path.size() >= kMaxNesting) refuse("the path has more than " + std::to_string(kMaxNesting) + " steps");
    if (accept(".")) {
      field.path.push_back({.key = name()});
      continue;
    }
    std::string_view rest = text_.substr(place_);
    std::optional<PathStep> step = take_list_step(rest);
    if (!step) refuse("expected [] or an index such as [0]");
    field.path.push_back(std::move(*step));
    advance(text_.size() - rest.size() - place_);
  }
  return field;
}

std::optional<Field> Lexer::quantified_list() {
  const Lexer before = *this;
  if (!accept_keyword("ANY")) return std::nullopt;
  // HAS is the one word that may follow a column named `any` and can also be a name.
  const bool may_be_operator = at_keyword("HAS");
  std::optional<Field> list = field();
  if (list && peek() == '(') return list;
  if (list && !may_be_operator)
    refuse("expected '(' and what one element must meet, as in ANY meta.items (size = 'M')");
  *this = before;
  return std::nullopt;
}

std::optional<std::string> take_quoted(std::string_view& rest) {
  const char quote = rest.front();
  std::string text;
  for (std::size_t from = 1;;) {
    const std::size_t end = rest.find(quote, from);
    if (end == std::string_view::npos) return std::nullopt;
    text.append(rest.substr(from, end - from));
    if (end + 1 == rest.size() || rest[end + 1] != quote) {
      rest.remove_prefix(end + 1);
      return text;
    }
    text.push_back(quote);
    from = end + 2;
  }
}

std::optional<PathStep> take_list_step(std::string_view& rest) {
  if (constexpr std::string_view kNoList = "[.]"; rest.starts_with(kNoList)) {
    rest.remove_prefix(kNoList.size());
    return PathStep{.kind = PathStep::Kind::kNoList};
  }
  const std::size_t close = rest.starts_with('[') ? rest.find(']') : std::string_view::npos;
  if (close == std::string_view::npos) return std::nullopt;
  PathStep step{.kind = close == 1 ? PathStep::Kind::kEach : PathStep::Kind::kIndex};
  const auto read = std::from_chars(rest.data() + 1, rest.data() + close, step.index);
  if (close > 1 && (read.ec != std::errc() || read.ptr != rest.data() + close)) return std::nullopt;
  rest.remove_prefix(close + 1);
  return step;
}

}  // namespace favor
