// What keyword search does to words in one language. From text to terms:
//
//   Tokenizer tokenizer(language.accents());
//   for (const Token& token : tokenizer.cut(text)) {
//     if (token.kind == Token::Kind::kTooLong || language.is_stop_word(token.text)) continue;
//     std::string term(token.text);
//     language.stem(term);
//   }
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "text/folding.h"

namespace favor {

// Stored with an index. It goes up with any change to the terms that some text gives.
inline constexpr std::uint32_t kAnalyserVersion = 1;

// Cheap to copy, and safe from any thread.
class Language {
 public:
  // By its English name in lower case, or "none". Throws InvalidInput if it is unknown, or needs the libstemmer that
  // this build lacks.
  static Language named(std::string_view name);
  // No stems and no stop words.
  static Language none();

  std::string_view name() const;

  // How text must be cut for the two calls below. Snowball's stemmers need the accents.
  Accents accents() const;

  bool is_stop_word(std::string_view folded) const;

  // Turns a token into its term, which has no accents and is never empty. An identifier keeps its ending.
  void stem(std::string& folded) const;

  bool operator==(const Language&) const = default;

 private:
  struct Definition;

  explicit Language(const Definition& definition) : definition_(&definition) {}

  const Definition* definition_;
};

}  // namespace favor
