#include "text/language.h"

#include <algorithm>
#include <vector>

#include "favor/error.h"
#include "text/english_stemmer.h"
#include "text/snowball.h"
#include "text/stop_words.h"
#include "text/utf8.h"

namespace favor {
namespace {

enum class Stemmer : std::uint8_t { kNone, kEnglish, kSnowball };

// Those of libstemmer 2.2. The list is ours so that a build without the library can tell a language from a mistake.
constexpr std::string_view kSnowballLanguages[] = {
    "arabic",     "armenian", "basque",    "catalan",    "danish",  "dutch",   "finnish",    "french",  "german",
    "greek",      "hindi",    "hungarian", "indonesian", "irish",   "italian", "lithuanian", "nepali",  "norwegian",
    "portuguese", "romanian", "russian",   "serbian",    "spanish", "swedish", "tamil",      "turkish", "yiddish"};

bool is_identifier(std::string_view token) {
  return std::ranges::any_of(token,
                             [](char byte) { return is_ascii(byte) && folded_ascii(byte) == 0 && byte != '\''; });
}

std::size_t longest_of(const std::vector<std::string_view>& words) {
  std::size_t longest = 0;
  for (const std::string_view word : words) longest = std::max(longest, word.size());
  return longest;
}

}  // namespace

struct Language::Definition {
  std::string_view name;
  Stemmer stemmer;
  std::vector<std::string_view> stop_words = stop_words_of(name);
  std::size_t longest_stop_word = longest_of(stop_words);
};

Language Language::named(std::string_view name) {
  // Never destroyed: a thread may still be indexing while the process exits.
  static const auto& definitions = *[] {
    auto* all = new std::vector<Definition>{{"none", Stemmer::kNone}, {"english", Stemmer::kEnglish}};
    for (const std::string_view each : kSnowballLanguages) all->push_back({each, Stemmer::kSnowball});
    return all;
  }();
  const auto found = std::ranges::find(definitions, name, &Definition::name);
  if (found == definitions.end()) {
    std::string known;
    for (const Definition& each : definitions) known.append(known.empty() ? "" : ", ").append(each.name);
    throw InvalidInput("unknown language '" + std::string(name) + "'; the languages are " + known);
  }
  if (found->stemmer == Stemmer::kSnowball && !has_snowball_stemmer(name)) {
    throw InvalidInput("the language '" + std::string(name) +
                       "' needs a stemmer from libstemmer, which this build of favor lacks; install libstemmer-dev "
                       "and build again, or use 'english' or 'none'");
  }
  return Language(*found);
}

Language Language::none() { return named("none"); }

std::string_view Language::name() const { return definition_->name; }

Accents Language::accents() const {
  return definition_->stemmer == Stemmer::kSnowball ? Accents::kKeep : Accents::kFold;
}

bool Language::is_stop_word(std::string_view folded) const {
  return folded.size() <= definition_->longest_stop_word && std::ranges::binary_search(definition_->stop_words, folded);
}

void Language::stem(std::string& folded) const {
  if (definition_->stemmer == Stemmer::kEnglish && !is_identifier(folded)) stem_english(folded);
  if (definition_->stemmer != Stemmer::kSnowball) return;
  if (!is_identifier(folded)) stem_with_snowball(definition_->name, folded);
  fold_accents(folded);
}

}  // namespace favor
