// Reading and writing UTF-8. Any bytes can be read.
#pragma once

#include <bit>
#include <cstddef>
#include <string>
#include <string_view>

namespace favor {

inline constexpr char32_t kReplacementCharacter = 0xFFFD;

constexpr bool is_ascii(char byte) { return static_cast<unsigned char>(byte) < 0x80U; }

// The lower case of an ASCII letter, a digit itself, and 0 for any other byte.
constexpr char folded_ascii(char byte) {
  if (byte >= 'A' && byte <= 'Z') return static_cast<char>(byte - 'A' + 'a');
  return (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') ? byte : '\0';
}

// Reads the character at `at` and moves past it. A byte that starts no valid character is one replacement character.
inline char32_t read_utf8(std::string_view text, std::size_t& at) {
  const auto lead = static_cast<unsigned char>(text[at++]);
  if (lead < 0x80U) return lead;
  const auto following = static_cast<std::size_t>(std::countl_one(lead) - 1);
  if (following < 1 || following > 3 || following > text.size() - at) return kReplacementCharacter;
  char32_t code = lead & (0x3FU >> following);
  for (std::size_t i = 0; i < following; ++i) {
    const auto byte = static_cast<unsigned char>(text[at + i]);
    if ((byte & 0xC0U) != 0x80U) return kReplacementCharacter;
    code = code << 6U | (byte & 0x3FU);
  }
  constexpr char32_t kLowest[] = {0, 0x80, 0x800, 0x10000};
  if (code < kLowest[following] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return kReplacementCharacter;
  at += following;
  return code;
}

inline void append_utf8(char32_t code, std::string& text) {
  if (code < 0x80) {
    text.push_back(static_cast<char>(code));
    return;
  }
  unsigned following = 1U + (code >= 0x800 ? 1U : 0U) + (code >= 0x10000 ? 1U : 0U);
  text.push_back(static_cast<char>(0xFF80U >> following | code >> 6 * following));
  while (following-- > 0) text.push_back(static_cast<char>(0x80U | (code >> 6 * following & 0x3FU)));
}

}  // namespace favor
