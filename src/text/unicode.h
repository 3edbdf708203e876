// What the analyser knows of single characters. It comes from generated tables, never from the system's locale, so
// every build cuts the same words.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace favor {

// The Word_Break property of UAX #29.
enum class WordBreak : std::uint8_t {
  kOther,
  kReturn,
  kLineFeed,
  kNewline,
  kExtend,
  kZwj,
  kFormat,
  kRegionalIndicator,
  kKatakana,
  kHebrewLetter,
  kALetter,
  kSingleQuote,
  kDoubleQuote,
  kMidNumLet,
  kMidLetter,
  kMidNum,
  kNumeric,
  kExtendNumLet,
  kWSegSpace,
};

enum class Role : std::uint8_t {
  kSeparator,
  kLetter,    // or digit, of a script that puts spaces between words
  kUnspaced,  // a letter of Chinese, Japanese, Korean, Thai or their like, whose words only a dictionary could find
  kSymbol,    // a word on its own: an emoji, a fraction
  kMark,      // belongs to the character before it
};

struct Properties {
  WordBreak word_break;
  Role role;
  std::uint8_t combining_class;
  bool is_pictograph : 1;
  bool may_compose : 1;   // with a character before it
  bool is_invisible : 1;  // a soft hyphen, a joiner, a variation selector
};

struct Character {
  char32_t code;
  Properties properties;
};

struct Composition {
  char32_t first;
  char32_t second;
  char32_t composed;
};

Character character_of(char32_t code);

// The character decomposed, without its case, and in its ordinary width and form. Nothing if that is itself.
std::optional<std::u32string_view> folded_form(char32_t code);

// What a folded and composed character is without accents: empty for an accent, and nothing if it has none.
std::optional<std::u32string_view> unaccented_form(char32_t code);

// The one character that two folded ones make, if any.
std::optional<char32_t> composed_form(char32_t first, char32_t second);

}  // namespace favor
