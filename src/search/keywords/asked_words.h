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

  [[nodiscard]] std::size_t phrases() const { return phrases_.size(); }
  // Whether a stored text has the phrase's words in a row, stop words too.
  [[nodiscard]] bool has_phrase(std::string_view text, std::size_t phrase) const;

 private:
  void add(std::string_view text, bool is_quoted);

  Language language_;
  std::vector<Term> terms_;
  std::vector<Word> words_;
  std::vector<std::vector<std::string>> phrases_;  // as stems
};

}  // namespace favor
