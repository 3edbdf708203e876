#include "text/word_boundaries.h"

#include <cstdint>

namespace favor {
namespace {

using enum WordBreak;

template <WordBreak... Members>
constexpr bool is(WordBreak value) {
  constexpr std::uint32_t kSet = ((1U << static_cast<unsigned>(Members)) | ...);
  return (kSet >> static_cast<unsigned>(value) & 1U) != 0;
}

constexpr bool is_letter(WordBreak value) { return is<kALetter, kHebrewLetter>(value); }
constexpr bool is_alphanumeric(WordBreak value) { return is<kALetter, kHebrewLetter, kNumeric>(value); }
constexpr bool is_attached(WordBreak value) { return is<kExtend, kFormat, kZwj>(value); }

// The comments give the rules' numbers in the standard.
bool holds_together(WordBreak left, WordBreak right) {
  if (is_alphanumeric(left) && is_alphanumeric(right)) return true;  // WB5, WB8 to WB10
  if (left == kKatakana && right == kKatakana) return true;          // WB13
  const auto takes_connector = is<kALetter, kHebrewLetter, kNumeric, kKatakana, kExtendNumLet>;
  if (left == kExtendNumLet) return takes_connector(right);  // WB13b
  if (right == kExtendNumLet) return takes_connector(left);  // WB13a
  return left == kHebrewLetter && right == kSingleQuote;     // WB7a
}

bool bridges(WordBreak left, WordBreak middle, WordBreak right) {
  if (left == kNumeric && right == kNumeric) return is<kMidNum, kMidNumLet, kSingleQuote>(middle);  // WB11, WB12
  if (middle == kDoubleQuote) return left == kHebrewLetter && right == kHebrewLetter;               // WB7b, WB7c
  return is_letter(left) && is_letter(right) && is<kMidLetter, kMidNumLet, kSingleQuote>(middle);   // WB6, WB7
}

}  // namespace

std::size_t next_word_boundary(std::span<const Character> text, std::size_t from) {
  const auto kind_at = [&](std::size_t at) { return at < text.size() ? text[at].properties.word_break : kOther; };
  const auto after = [&](std::size_t at) {  // WB4
    do {
      ++at;
    } while (is_attached(kind_at(at)));
    return at;
  };

  WordBreak left = kind_at(from);
  if (left == kReturn && kind_at(from + 1) == kLineFeed) return from + 2;  // WB3
  if (is<kReturn, kLineFeed, kNewline>(left)) return from + 1;             // WB3a
  bool has_flag = false;
  for (std::size_t at = after(from); at < text.size(); at = after(at)) {
    const WordBreak right = kind_at(at);
    const WordBreak adjacent = kind_at(at - 1);
    if (is<kMidLetter, kMidNum, kMidNumLet, kSingleQuote, kDoubleQuote>(right) &&
        bridges(left, right, kind_at(after(at)))) {
      at = after(at);
    } else if (left == kRegionalIndicator && right == kRegionalIndicator && !has_flag) {  // WB15, WB16
      has_flag = true;
    } else if (!holds_together(left, right) && !(adjacent == kZwj && text[at].properties.is_pictograph) &&  // WB3c
               !(adjacent == kWSegSpace && right == kWSegSpace)) {                                          // WB3d
      return at;
    }
    left = kind_at(at);
  }
  return text.size();
}

}  // namespace favor
