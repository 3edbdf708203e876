// What must hold for any bytes. The tests and the fuzzer share it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "primitives/limits.h"
#include "text/tokens.h"
#include "text/utf8.h"
#include "text/word_match.h"

namespace favor::testing {

// Sorted and distinct.
inline std::vector<std::string> stored_terms(std::string_view text) {
  std::set<std::string> terms;
  for_each_stored_term(text, [&](std::string_view term) { terms.emplace(term); });
  return {terms.begin(), terms.end()};
}

// Runs of ASCII letters, digits and any bytes beyond ASCII. `$words` must find whatever these would.
inline std::set<std::string> byte_runs(std::string_view text) {
  std::set<std::string> runs;
  std::string run;
  for (const char byte : std::string(text) + ' ') {
    if (byte >= 'A' && byte <= 'Z') {
      run.push_back(static_cast<char>(byte + 32));
    } else if ((byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') || (byte & 0x80) != 0) {
      run.push_back(byte);
    } else if (!run.empty()) {
      runs.insert(run);
      run.clear();
    }
  }
  return runs;
}

inline bool has_byte_runs(std::string_view text, std::string_view asked) {
  const std::set<std::string> runs = byte_runs(asked);
  return !runs.empty() && std::ranges::includes(byte_runs(text), runs);
}

// These two return the promise that is broken, or null.
inline const char* broken_match_promise(std::string_view text, std::string_view asked) {
  const bool matches = has_words(text, asked);
  const std::vector<std::string> terms = asked_terms(asked);
  if (has_byte_runs(text, asked) && !matches) return "runs of bytes are found";
  if (matches != (!terms.empty() && std::ranges::includes(stored_terms(text), terms))) return "terms decide a match";
  if (has_phrase(text, asked) && !(matches && has_prefix(text, asked))) return "a phrase is also words and a prefix";
  return nullptr;
}

inline const char* broken_token_promise(std::string_view text) {
  using Copy = std::tuple<std::string, std::uint32_t, Token::Kind>;
  const auto copies = [](std::span<const Token> tokens) {
    std::vector<Copy> all;
    for (const Token& token : tokens) all.emplace_back(token.text, token.position, token.kind);
    return all;
  };
  Tokenizer tokenizer;
  const std::vector<Copy> tokens = copies(tokenizer.cut(text));
  std::uint32_t next = 0;
  for (const auto& [word, position, kind] : tokens) {
    if (word.empty()) return "no token is empty";
    if ((word.size() > kMaxWordBytes) != (kind == Token::Kind::kTooLong)) return "just the long tokens are too long";
    if (position != next) return "positions count the words";
    if (kind == Token::Kind::kWord || kind == Token::Kind::kTooLong) ++next;
    for (std::size_t at = 0; at < word.size();) {
      if (read_utf8(word, at) == kReplacementCharacter) return "tokens are valid UTF-8";
    }
  }

  // Full-width characters fold to ASCII, but never take its fast path.
  std::string wide;
  for (const char byte : text) {
    if (byte >= ' ' && byte <= '~') {
      append_utf8(byte == ' ' ? U'\u3000' : U'！' + static_cast<char32_t>(byte - '!'), wide);
    } else {
      wide.push_back(byte);
    }
  }
  return copies(tokenizer.cut(wide)) == tokens ? nullptr : "the fast path agrees with the general one";
}

}  // namespace favor::testing
