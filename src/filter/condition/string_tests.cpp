#include "filter/condition/string_tests.h"

#include <algorithm>
#include <cstddef>
#include <optional>

#include "columns/types.h"
#include "favor/detail/iso_time.h"
#include "filter/condition/comparison.h"
#include "text/term_match.h"
#include "text/word_match.h"

namespace favor {
namespace {

struct PatternPiece {
  enum class Kind : std::uint8_t { kByte, kAnyCharacter, kAnyText };
  Kind kind;
  char byte;
  std::size_t size;
};

PatternPiece piece_at(std::string_view pattern, std::size_t at, char escape) {
  const char byte = pattern[at];
  if (escape != 0 && byte == escape) {
    return at + 1 < pattern.size() ? PatternPiece{PatternPiece::Kind::kByte, pattern[at + 1], 2}
                                   : PatternPiece{PatternPiece::Kind::kByte, byte, 1};
  }
  if (byte == '%') return {PatternPiece::Kind::kAnyText, byte, 1};
  return {byte == '_' ? PatternPiece::Kind::kAnyCharacter : PatternPiece::Kind::kByte, byte, 1};
}

std::size_t after_character(std::string_view text, std::size_t at) {
  do {
    ++at;
  } while (at < text.size() && continues_character(text[at]));
  return at;
}

bool matches_any_text(std::string_view pattern, char escape) {
  return !pattern.empty() && escape != '%' && pattern.find_first_not_of('%') == std::string_view::npos;
}

// Only the last % is ever gone back to, so no pattern takes exponential time.
bool like(std::string_view text, std::string_view pattern, char escape) {
  std::size_t at = 0;
  std::size_t in_pattern = 0;
  std::size_t retry_at = 0;
  std::optional<std::size_t> retry_pattern;
  while (at < text.size()) {
    if (in_pattern < pattern.size()) {
      const PatternPiece piece = piece_at(pattern, in_pattern, escape);
      in_pattern += piece.size;
      if (piece.kind == PatternPiece::Kind::kAnyText) {
        if (in_pattern == pattern.size()) return true;
        retry_pattern = in_pattern;
        retry_at = at;
        continue;
      }
      if (piece.kind == PatternPiece::Kind::kAnyCharacter || piece.byte == text[at]) {
        at = piece.kind == PatternPiece::Kind::kByte ? at + 1 : after_character(text, at);
        continue;
      }
    }
    if (!retry_pattern) return false;
    in_pattern = *retry_pattern;
    at = retry_at = after_character(text, retry_at);
  }
  return in_pattern == pattern.size() || matches_any_text(pattern.substr(in_pattern), escape);
}

bool compares(const Test& test, std::string_view text) {
  const std::optional<Timestamp> time = detail::parse_iso_time(text);
  const auto met_by = [&](const Value& operand) {
    if (const auto* other = operand.get_if<std::string>()) return satisfies(test.op, text <=> *other);
    const auto* other = operand.get_if<Timestamp>();
    return time && other != nullptr && satisfies(test.op, *time <=> *other);
  };
  const std::span<const Value> operands = test.operands();
  return std::any_of(operands.begin(), operands.end(), met_by) != (test.op == Operator::kOutside);
}

}  // namespace

bool reads_string(const Test& test) {
  if (test.op == Operator::kLike) {
    const LikePrefix prefix = like_prefix(test);
    return !prefix.is_whole && !prefix.is_enough;
  }
  const std::span<const Value> operands = test.operands();
  return test.op == Operator::kSubstring || is_about_words(test) ||
         std::any_of(operands.begin(), operands.end(),
                     [](const Value& value) { return value.get_if<Timestamp>() != nullptr; });
}

bool passes(const Test& test, std::string_view text) {
  const auto* operand = test.operand.get_if<std::string>();
  if (test.op == Operator::kLike) return like(text, *operand, test.escape);
  if (test.op == Operator::kSubstring) return text.find(*operand) != std::string_view::npos;
  if (test.op == Operator::kTerms) return test.terms->met_by({&text, 1});
  if (test.op == Operator::kPhrase) return has_phrase(text, *operand);
  if (test.op == Operator::kPrefix) return has_prefix(text, *operand);
  return test.op == Operator::kWords ? has_words(text, *operand) : compares(test, text);
}

LikePrefix like_prefix(const Test& test) {
  const std::string_view pattern = *test.operand.get_if<std::string>();
  LikePrefix prefix;
  std::size_t at = 0;
  while (at < pattern.size()) {
    const PatternPiece piece = piece_at(pattern, at, test.escape);
    if (piece.kind != PatternPiece::Kind::kByte) break;
    prefix.text.push_back(piece.byte);
    at += piece.size;
  }
  prefix.is_whole = at == pattern.size();
  prefix.is_enough = matches_any_text(pattern.substr(at), test.escape);
  return prefix;
}

}  // namespace favor
