// Tests that must read a string, because its place in the dictionary does not settle them.
#pragma once

#include <string>
#include <string_view>

#include "filter/condition/expression.h"

namespace favor {

// Every character beyond ASCII counts as a letter.
constexpr bool is_letter_or_digit(char byte) {
  return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') || (byte >= '0' && byte <= '9') ||
         static_cast<unsigned char>(byte) >= 0x80U;
}

inline bool is_about_words(const Test& test) { return test.op >= Operator::kWords && test.op <= Operator::kTerms; }

// Whether `passes` is needed to decide a test on strings.
bool reads_string(const Test& test);
bool passes(const Test& test, std::string_view text);

// What a LIKE pattern says about the start of a string.
struct LikePrefix {
  std::string text;
  bool is_whole = false;   // the pattern is this and no more
  bool is_enough = false;  // whatever follows matches
};
LikePrefix like_prefix(const Test& test);

}  // namespace favor
