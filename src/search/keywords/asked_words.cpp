#include "search/keywords/asked_words.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "text/tokens.h"

namespace favor {
namespace {

// The typewriter's, and those that editors put in its place.
constexpr std::array<std::string_view, 4> kQuotes{"\"", "\u201C", "\u201D", "\u201E"};
// Far more than the most words of the longest kind take, so this only spares cutting a text that is bound to fail.
constexpr std::size_t kMostBytes = std::size_t{1} << 20U;

// No UTF-8 has it.
constexpr char kSeparator = '\xff';

// Where the first quote starts and ends.
std::pair<std::size_t, std::size_t> find_quote(std::string_view text, std::size_t from) {
  for (; from < text.size(); ++from) {
    if (text[from] != kQuotes[0][0] && text[from] != kQuotes[1][0]) continue;
    for (const std::string_view quote : kQuotes) {
      if (text.substr(from).starts_with(quote)) return {from, from + quote.size()};
    }
  }
  return {text.size(), text.size()};
}

std::span<const Token> cut(std::string_view text, Language language) {
  thread_local Tokenizer folding(Accents::kFold);
  thread_local Tokenizer keeping(Accents::kKeep);
  return (language.accents() == Accents::kFold ? folding : keeping).cut(text);
}

}  // namespace

AskedWords::AskedWords(std::string_view text, Language language) : language_(language) {
  if (text.size() > kMostBytes) throw InvalidInput("the keywords are over the limit of 1 MB");
  for (;;) {
    const auto [open, inside] = find_quote(text, 0);
    const auto [close, after] = find_quote(text, inside);
    // A quote without a partner is punctuation.
    if (close == text.size()) break;
    add(text.substr(0, open), false);
    add(text.substr(inside, close - inside), true);
    text.remove_prefix(after);
  }
  add(text, false);
}

void AskedWords::add(std::string_view text, bool is_quoted) {
  Phrase phrase{std::string(1, kSeparator)};
  const std::span<const Token> tokens = cut(text, language_);
  terms_.reserve(std::min(tokens.size(), kMaxQueryWords));
  words_.reserve(terms_.capacity());
  for (const Token& token : tokens) {
    if (token.kind == Token::Kind::kExtra) continue;
    if (token.kind == Token::Kind::kTooLong) {
      throw InvalidInput("the keyword " + in_quotes(token.text) + " is over the limit of " +
                         std::to_string(kMaxWordBytes) + " bytes");
    }
    const bool is_word = token.kind == Token::Kind::kWord;
    if (is_word && words_.size() == kMaxQueryWords) {
      throw InvalidInput("the keywords are over the limit of " + std::to_string(kMaxQueryWords) + " words");
    }
    const bool is_stop_word = language_.is_stop_word(token.text);
    if (is_word) words_.push_back({Word::kStopWord, is_quoted});
    if (is_stop_word && !is_quoted) continue;
    std::string stem(token.text);
    language_.stem(stem);
    if (is_word && is_quoted) {
      phrase.stems.append(stem).push_back(kSeparator);
      ++phrase.words;
    }
    if (is_stop_word) continue;
    const auto place = static_cast<std::size_t>(std::ranges::find(terms_, stem, &Term::text) - terms_.begin());
    if (place == terms_.size()) terms_.push_back({std::move(stem)});
    ++terms_[place].count;
    if (is_word) words_.back().term = place;
  }

  if (phrase.words == 0) return;
  if (phrases_.size() == kMaxQueryPhrases) {
    throw InvalidInput("the keywords are over the limit of " + std::to_string(kMaxQueryPhrases) + " phrases");
  }
  phrase.is_one_term = phrase.words == 1 && words_.back().term != Word::kStopWord;
  phrases_.push_back(std::move(phrase));
}

std::uint64_t AskedWords::phrases_in(std::string_view text) const {
  thread_local std::string stems;
  thread_local std::string letters;  // of a script without spaces: each is a phrase by itself
  thread_local std::string stem;
  stems = letters = kSeparator;
  for (const Token& token : cut(text, language_)) {
    if (token.kind == Token::Kind::kWhole) continue;
    stem = token.text;
    if (token.kind != Token::Kind::kTooLong) language_.stem(stem);
    (token.kind == Token::Kind::kExtra ? letters : stems).append(stem).push_back(kSeparator);
  }
  static_assert(kMaxQueryPhrases <= 64);
  std::uint64_t found = 0;
  for (std::size_t at = 0; at < phrases_.size(); ++at) {
    const Phrase& phrase = phrases_[at];
    // Unlike `find`, this takes linear time whatever is asked.
    const auto is_in = [&](const std::string& all) {
      return memmem(all.data(), all.size(), phrase.stems.data(), phrase.stems.size()) != nullptr;
    };
    if (is_in(stems) || (phrase.words == 1 && is_in(letters))) found |= std::uint64_t{1} << at;
  }
  return found;
}

}  // namespace favor
