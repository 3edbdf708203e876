#include "text/english_stemmer.h"

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <span>
#include <string_view>

namespace favor {
namespace {

struct Rule {
  std::string_view suffix;
  std::string_view replacement;
  std::string_view after = {};  // if given, one of these letters must come before the suffix
  bool needs_second_region = false;
};

constexpr Rule kIrregularWords[] = {{"skis", "ski"},      {"skies", "sky"},   {"idly", "idl"},   {"gently", "gentl"},
                                    {"ugly", "ugli"},     {"early", "earli"}, {"only", "onli"},  {"singly", "singl"},
                                    {"sky", "sky"},       {"news", "news"},   {"howe", "howe"},  {"atlas", "atlas"},
                                    {"cosmos", "cosmos"}, {"bias", "bias"},   {"andes", "andes"}};

// The first region starts after these, which keeps `universe` apart from `university`.
constexpr std::string_view kProtectedStarts[] = {"arsen", "commun", "emerg", "gener",  "inter",
                                                 "later", "organ",  "past",  "univers"};

constexpr Rule kStep2[] = {
    {"tional", "tion"}, {"enci", "ence"},   {"anci", "ance"},   {"abli", "able"},   {"entli", "ent"},
    {"izer", "ize"},    {"ization", "ize"}, {"ational", "ate"}, {"ation", "ate"},   {"ator", "ate"},
    {"alism", "al"},    {"aliti", "al"},    {"alli", "al"},     {"fulness", "ful"}, {"ousli", "ous"},
    {"ousness", "ous"}, {"iveness", "ive"}, {"iviti", "ive"},   {"biliti", "ble"},  {"bli", "ble"},
    {"ogist", "og"},    {"ogi", "og", "l"}, {"fulli", "ful"},   {"lessli", "less"}, {"li", "", "cdeghkmnrt"}};

constexpr Rule kStep3[] = {{"tional", "tion"}, {"ational", "ate"}, {"alize", "al"},
                           {"icate", "ic"},    {"iciti", "ic"},    {"ical", "ic"},
                           {"ful", ""},        {"ness", ""},       {"ative", "", "", true}};

constexpr Rule kStep4[] = {{"al", ""},   {"ance", ""}, {"ence", ""},  {"er", ""},   {"ic", ""},  {"able", ""},
                           {"ible", ""}, {"ant", ""},  {"ement", ""}, {"ment", ""}, {"ent", ""}, {"ism", ""},
                           {"ate", ""},  {"iti", ""},  {"ous", ""},   {"ive", ""},  {"ize", ""}, {"ion", "", "st"}};

bool is_among(char letter, std::string_view letters) { return letters.find(letter) != std::string_view::npos; }

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

// A y that serves as a consonant is written Y while the steps run.
bool is_vowel(char letter) {
  return letter == 'a' || letter == 'e' || letter == 'i' || letter == 'o' || letter == 'u' || letter == 'y';
}

bool has_vowel(std::string_view text) { return std::ranges::any_of(text, is_vowel); }

bool ends_in_short_syllable(std::string_view text) {
  const std::size_t size = text.size();
  if (text.ends_with("past")) return true;
  if (size < 2 || is_vowel(text.back()) || !is_vowel(text[size - 2])) return false;
  return size == 2 || (!is_vowel(text[size - 3]) && !is_among(text.back(), "wxY"));
}

// A region starts after the first consonant that follows a vowel.
std::size_t region_after(std::string_view word, std::size_t from) {
  for (std::size_t at = from + 1; at < word.size(); ++at) {
    if (is_vowel(word[at - 1]) && !is_vowel(word[at])) return at + 1;
  }
  return word.size();
}

std::size_t first_region_of(std::string_view word) {
  for (const std::string_view start : kProtectedStarts) {
    if (word.starts_with(start)) return start.size();
  }
  return region_after(word, 0);
}

class Stemming {
 public:
  explicit Stemming(std::string& word)
      : word_(word), first_region_(first_region_of(word)), second_region_(region_after(word, first_region_)) {}

  void run() {
    remove_possessive();                                                                                       // step 0
    remove_plural();                                                                                           // 1a
    remove_tense();                                                                                            // 1b
    if (word_.size() > 2 && is_among(word_.back(), "yY") && !is_vowel(without(1).back())) word_.back() = 'i';  // 1c
    apply_longest(kStep2, first_region_);
    apply_longest(kStep3, first_region_);
    apply_longest(kStep4, second_region_);
    remove_last_letter();  // 5
  }

 private:
  std::string_view without(std::size_t letters) const { return {word_.data(), word_.size() - letters}; }

  void replace_end(std::size_t letters, std::string_view ending = {}) {
    word_.erase(word_.size() - letters);
    word_.append(ending);
  }

  // The size of the first of these that the word ends with, or 0.
  std::size_t ending(std::initializer_list<std::string_view> suffixes) const {
    for (const std::string_view suffix : suffixes) {
      if (word_.ends_with(suffix)) return suffix.size();
    }
    return 0;
  }

  void remove_possessive() { replace_end(ending({"'s'", "'s", "'"})); }

  void remove_plural() {
    if (word_.ends_with("sses")) {
      replace_end(2);
    } else if (ending({"ied", "ies"}) != 0) {
      replace_end(3, word_.size() > 4 ? "i" : "ie");
    } else if (word_.size() > 2 && word_.back() == 's' && ending({"us", "ss"}) == 0 && has_vowel(without(2))) {
      replace_end(1);
    }
  }

  void remove_tense() {
    if (const std::size_t size = ending({"eedly", "eed"})) {
      const std::string_view rest = without(size);
      if (rest.size() >= first_region_ && !is_among(rest, {"proc", "exc", "succ"})) replace_end(size, "ee");
      return;
    }
    if (is_among(word_, {"inning", "outing", "canning", "herring", "earring", "evening"})) return;
    if (word_.size() == 5 && word_.ends_with("ying") && !is_vowel(word_[0])) {
      replace_end(4, "ie");
      return;
    }
    const std::size_t size = ending({"ingly", "edly", "ing", "ed"});
    if (size == 0 || !has_vowel(without(size))) return;
    replace_end(size);
    if (ending({"bb", "dd", "ff", "gg", "mm", "nn", "pp", "rr", "tt"}) != 0) {
      if (!is_among(without(2), {"a", "e", "o"})) replace_end(1);
    } else if (ending({"at", "bl", "iz"}) != 0 || (word_.size() == first_region_ && ends_in_short_syllable(word_))) {
      word_.push_back('e');
    }
  }

  // If the longest suffix fails its conditions, no shorter one is tried.
  void apply_longest(std::span<const Rule> rules, std::size_t region) {
    if (word_.size() <= region) return;
    const Rule* longest = nullptr;
    for (const Rule& rule : rules) {
      if (rule.suffix.back() != word_.back() || !word_.ends_with(rule.suffix)) continue;
      if (longest == nullptr || rule.suffix.size() > longest->suffix.size()) longest = &rule;
    }
    if (longest == nullptr) return;
    const std::string_view rest = without(longest->suffix.size());
    if (rest.size() < (longest->needs_second_region ? second_region_ : region)) return;
    if (longest->after.empty() || is_among(rest.back(), longest->after)) {
      replace_end(longest->suffix.size(), longest->replacement);
    }
  }

  void remove_last_letter() {
    if (word_.size() <= first_region_) return;
    const bool is_in_second_region = word_.size() > second_region_;
    const bool is_silent_e = word_.back() == 'e' && (is_in_second_region || !ends_in_short_syllable(without(1)));
    if (is_silent_e || (is_in_second_region && word_.ends_with("ll"))) replace_end(1);
  }

  std::string& word_;
  std::size_t first_region_;   // R1
  std::size_t second_region_;  // R2
};

}  // namespace

void stem_english(std::string& word) {
  if (word.size() <= 2) return;
  for (const Rule& rule : kIrregularWords) {
    if (word == rule.suffix) {
      word = rule.replacement;
      return;
    }
  }
  if (word.front() == '\'') word.erase(0, 1);
  for (std::size_t at = 0; at < word.size(); ++at) {
    if (word[at] == 'y' && (at == 0 || is_vowel(word[at - 1]))) word[at] = 'Y';
  }
  Stemming(word).run();
  std::ranges::replace(word, 'Y', 'y');
}

}  // namespace favor
