// The text of a keyword query, as terms and phrases in one language.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "text/language.h"

namespace favor {

class AskedWords {
 public:
  struct Term {
    std::string text;
    std::size_t count = 0;
  };
  struct Word {
    static constexpr std::size_t kStopWord = SIZE_MAX;
    std::size_t term = kStopWord;  // a place in `terms`
    bool is_quoted = false;
  };

  // Throws InvalidInput past the limits on words.
  AskedWords(std::string_view text, Language language);

  [[nodiscard]] Language language() const { return language_; }
  // With the identifiers that the words are parts of.
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
  // In order. Every language cuts a text into the same number.
  [[nodiscard]] const std::vector<Word>& words() const { return words_; }

  struct Phrase {
    std::string stems;  // each between separators
    std::size_t words = 0;
    bool is_one_term = false;  // so the postings settle it
  };
  // Every language finds the same number.
  [[nodiscard]] const std::vector<Phrase>& phrases() const { return phrases_; }
  // Bit i says whether a stored text has the words of phrase i in a row, stop words too.
  [[nodiscard]] std::uint64_t phrases_in(std::string_view text) const;

 private:
  void add(std::string_view text, bool is_quoted);

  Language language_;
  std::vector<Term> terms_;
  std::vector<Word> words_;
  std::vector<Phrase> phrases_;
};

}  // namespace favor
