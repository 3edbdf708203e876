// Cuts text into the words that keyword search indexes and asks for.
//
// Words are those of UAX #29, folded (folding.h), with these changes:
// - What `_`, `-`, `.`, `::` or other punctuation within a word joins is an identifier. Its parts are words, and it is
//   also given whole, as are the identifiers within it: `pg_class` in `pg_catalog.pg_class`.
// - A possessive 's is dropped, and an English contraction is one word. Other apostrophes join parts: `l'homme`.
// - A run in a script without spaces gives a word for each pair of neighbouring letters.
// - An emoji is a word.
// Bytes that are not UTF-8 part words.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "text/folding.h"
#include "text/pieces.h"
#include "text/unicode.h"

namespace favor {

struct Token {
  enum class Kind : std::uint8_t {
    kWord,     // takes one position
    kWhole,    // an identifier, at the position of its first part; left out if it is over kMaxWordBytes
    kExtra,    // one letter of a run of bigrams, at the position of a bigram that has it; a query ignores these
    kTooLong,  // a word over kMaxWordBytes; takes one position
  };

  std::string_view text;  // valid UTF-8, never empty
  std::uint32_t position;
  Kind kind;
};

// For one thread at a time.
class Tokenizer {
 public:
  explicit Tokenizer(Accents accents = Accents::kFold) : accents_(accents) {}

  // The tokens in order of position, from 0. The views live until the next call. No allocation once warm.
  std::span<const Token> cut(std::string_view text);

 private:
  std::size_t cut_plain_words(std::string_view text, std::size_t at);
  void cut_stretch(std::string_view stretch);
  void attach_endings();
  bool starts_bigram(std::size_t piece) const;
  std::size_t add_bigrams(std::size_t first);
  void add_wholes(std::size_t first);
  void add(std::size_t begin, std::size_t end, Token::Kind kind);
  void make_room(std::size_t bytes);

  Accents accents_;
  std::vector<Token> tokens_;
  std::vector<char> bytes_;  // what the tokens view
  std::size_t used_ = 0;
  std::uint32_t position_ = 0;

  // Of the stretch that is being cut.
  std::vector<Character> folded_;
  std::vector<Piece> pieces_;
  std::vector<std::uint8_t> joints_;  // between each piece and the one before it
  std::string word_;
};

}  // namespace favor
