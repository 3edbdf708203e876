#include "filter/parse/text_operand.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <utility>

#include "columns/packed_value.h"
#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "primitives/sort_distinct.h"
#include "text/stop_words.h"
#include "text/term_match.h"

namespace favor {
namespace {

// In the order of TermRules::Cut.
constexpr std::array<std::string_view, 4> kTokenizers = {"word", "whitespace", "prefix", "multilingual"};

template <class T>
const T& given(const std::string& name, const Value& value, const char* what) {
  const T* held = value.get_if<T>();
  if (held == nullptr) throw InvalidInput(name + " takes " + what);
  return *held;
}

std::uint32_t length(const std::string& name, const Value& value) {
  const std::int64_t characters = given<std::int64_t>(name, value, "an integer from 0");
  if (characters < 0) throw InvalidInput(name + " takes an integer from 0");
  return static_cast<std::uint32_t>(std::min<std::int64_t>(characters, UINT32_MAX));
}

std::vector<std::string_view> strings(const std::string& name, const Value& value) {
  std::vector<std::string_view> all;
  for (const Value& element : given<List>(name, value, "a list of strings")) {
    all.emplace_back(given<std::string>(name, element, "a list of strings"));
  }
  return all;
}

class RulesReader {
 public:
  void read(const std::string& name, const Value& value) {
    if (name == "tokenizer") {
      const auto* known = std::ranges::find(kTokenizers, given<std::string>(name, value, "a string"));
      if (known == kTokenizers.end()) throw InvalidInput("tokenizer is word, whitespace, prefix or multilingual");
      rules_.cut = static_cast<TermRules::Cut>(known - kTokenizers.begin());
    } else if (name == "lowercase" || name == "ascii_folding") {
      (name == "lowercase" ? rules_.lowercase : rules_.ascii_folding) = given<bool>(name, value, "true or false");
    } else if (name == "min_length" || name == "max_length") {
      (name == "min_length" ? rules_.min_length : rules_.max_length) = length(name, value);
    } else if (name == "stemmer") {
      rules_.stemmer = Language::named(given<std::string>(name, value, "a language"));
    } else if (name == "stop_words") {
      add_stop_words(strings(name, value));
    } else if (name == "stop_languages") {
      add_languages(strings(name, value));
    } else {
      throw InvalidInput("unknown setting " + in_quotes(name));
    }
  }

  TermRules finish() && {
    rules_.add_stop_words(stop_words_);
    return std::move(rules_);
  }

 private:
  void add_stop_words(const std::vector<std::string_view>& words) {
    stop_words_.insert(stop_words_.end(), words.begin(), words.end());
  }

  void add_languages(std::vector<std::string_view> languages) {
    sort_distinct(languages);
    for (const std::string_view language : languages) {
      const std::vector<std::string_view> words = stop_words_of(language);
      if (words.empty()) throw InvalidInput("there is no list of stop words for " + in_quotes(language));
      add_stop_words(words);
    }
  }

  TermRules rules_;
  std::vector<std::string_view> stop_words_;
};

}  // namespace

Test text_test(const Value& operand, bool of_one_string) {
  using Need = TermMatch::Need;
  constexpr const char* kUsage = "expected a dict with one of all, any and phrase";
  const auto* settings = operand.get_if<Document>();
  if (settings == nullptr) throw InvalidInput(kUsage);
  RulesReader rules;
  std::optional<Need> need;
  std::string_view asked;
  for (const auto& [name, value] : *settings) {
    if (name != "all" && name != "any" && name != "phrase") {
      rules.read(name, value);
      continue;
    }
    if (need) throw InvalidInput(kUsage);
    need = name == "any" ? Need::kAny : name == "phrase" ? Need::kPhrase : of_one_string ? Need::kAllInOne : Need::kAll;
    asked = given<std::string>(name, value, "a string");
  }
  if (!need) throw InvalidInput(kUsage);
  auto match = std::make_shared<const TermMatch>(asked, *need, std::move(rules).finish());
  if (std::max(match->terms().size(), match->phrase_length()) > kMaxQueryWords) {
    throw InvalidInput("the text is over the limit of " + std::to_string(kMaxQueryWords) + " words");
  }
  std::string identity(1, static_cast<char>(*need));
  pack(operand, identity);
  return {.op = Operator::kTerms, .operand = std::move(identity), .terms = std::move(match)};
}

}  // namespace favor
