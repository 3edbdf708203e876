#include "text/term_rules.h"

#include <algorithm>
#include <span>

#include "text/folding.h"
#include "text/pieces.h"
#include "text/utf8.h"

namespace favor {
namespace {

using Cut = TermRules::Cut;

bool is_space(char32_t code) {
  if (code < 0x80) return code == ' ' || (code >= '\t' && code <= '\r');
  const WordBreak kind = character_of(code).properties.word_break;
  const bool forbids_break = code == 0xA0 || code == 0x2007 || code == 0x202F;
  return kind == WordBreak::kWSegSpace || kind == WordBreak::kNewline || forbids_break;
}

bool is_in_word(char32_t code, bool word_has_begun) {
  if (code < 0x80) return folded_ascii(static_cast<char>(code)) != 0;
  // The tables give the roles of folded characters.
  const std::u32string_view form = folded_form(code).value_or(std::u32string_view());
  const Properties properties = character_of(form.empty() ? code : form.front()).properties;
  return properties.role == Role::kLetter || properties.role == Role::kUnspaced ||
         (word_has_begun && properties.role == Role::kMark && !properties.is_invisible);
}

// Where a text's first so many characters end.
std::size_t end_of_characters(std::string_view text, std::size_t count) {
  std::size_t at = 0;
  for (; count > 0 && at < text.size(); --count) read_utf8(text, at);
  return at;
}

class Speller {
 public:
  void lower(std::string& term) {
    if (std::ranges::all_of(term, is_ascii)) {
      for (char& byte : term) byte = folded_ascii(byte) != 0 ? folded_ascii(byte) : byte;
      return;
    }
    term = folded(term, Accents::kKeep);
  }

  // Only what has a spelling in ASCII changes, and it keeps its case.
  void to_ascii(std::string& term) {
    if (std::ranges::all_of(term, is_ascii)) return;
    std::string result;
    for (std::size_t at = 0, begin = 0; at < term.size(); begin = at) {
      read_utf8(term, at);
      const std::string_view character = std::string_view(term).substr(begin, at - begin);
      std::string plain = folded(character, Accents::kFold);
      if (is_ascii(character.front()) || !std::ranges::all_of(plain, is_ascii)) {
        result += character;
        continue;
      }
      if (const std::string small = folded(character, Accents::kKeep); small != character && small != plain) {
        for (char& byte : plain) byte = byte >= 'a' && byte <= 'z' ? static_cast<char>(byte - 'a' + 'A') : byte;
      }
      result += plain;
    }
    term = std::move(result);
  }

 private:
  std::string folded(std::string_view text, Accents accents) {
    fold(text, characters_);
    std::string result;
    append_folded(characters_, accents, result);
    return result;
  }

  std::vector<Character> characters_;
};

class TermCutter {
 public:
  TermCutter(const TermRules& rules, TextSide side, TermUse use, const std::function<void(std::string_view)>& visit)
      : rules_(rules), side_(side), use_(use), visit_(visit) {}

  void cut_runs(std::string_view text) {
    std::size_t begin = 0;
    for (std::size_t at = 0; at < text.size();) {
      const std::size_t end = at;
      const char32_t code = read_utf8(text, at);
      if (rules_.cut == Cut::kWhitespace ? !is_space(code) : is_in_word(code, end > begin)) continue;
      take_run(text.substr(begin, end - begin));
      begin = at;
    }
    take_run(text.substr(begin));
  }

  void cut_pieces(std::string_view text) {
    std::vector<Character> folded;
    std::vector<Piece> pieces;
    fold(text, folded);
    find_pieces(folded, pieces);
    const auto spell = [&](const Piece& first, const Piece& last) -> const std::string& {
      term_.clear();
      append_folded(std::span(folded).subspan(first.begin, last.end - first.begin),
                    first.role == Role::kLetter ? Accents::kFold : Accents::kKeep, term_);
      return term_;
    };
    const auto is_digit = [](char byte) { return byte >= '0' && byte <= '9'; };
    for (std::size_t at = 0; at < pieces.size(); ++at) {
      const Piece& piece = pieces[at];
      const bool follows = at > 0 && form_bigram(pieces[at - 1], piece);
      if (follows || (at + 1 < pieces.size() && form_bigram(piece, pieces[at + 1]))) {
        // Where the words of such a run end is not known, so no rule on whole words applies.
        if (use_ == TermUse::kPhrase || side_ == TextSide::kStored) visit_(spell(piece, piece));
        if (use_ == TermUse::kSet && follows) visit_(spell(pieces[at - 1], piece));
      } else if (piece.role != Role::kSymbol && !std::ranges::all_of(spell(piece, piece), is_digit)) {
        take_term();
      }
    }
  }

 private:
  void take_run(std::string_view run) {
    term_ = run;
    if (rules_.ascii_folding) speller_.to_ascii(term_);
    if (rules_.lowercase) speller_.lower(term_);
    if (!term_.empty()) take_term();
  }

  void take_term() {
    // A stop word may be the start of another word.
    const bool is_start = rules_.cut == Cut::kPrefix && side_ == TextSide::kAsked;
    if (!is_start && std::ranges::binary_search(rules_.stop_words, term_)) return;
    if (rules_.stemmer) rules_.stemmer->stem(term_);
    if (rules_.min_length > 0 && end_of_characters(term_, rules_.min_length - 1) == term_.size()) return;
    if (term_.size() > rules_.max_length) {
      const std::size_t end = end_of_characters(term_, rules_.max_length);
      if (end < term_.size() && rules_.cut != Cut::kPrefix) return;
      if (is_start) term_.resize(end);
    }
    if (!term_.empty()) visit_(term_);
  }

  const TermRules& rules_;
  TextSide side_;
  TermUse use_;
  const std::function<void(std::string_view)>& visit_;
  Speller speller_;
  std::string term_;
};

}  // namespace

void TermRules::add_stop_words(const std::vector<std::string_view>& words) {
  Speller speller;
  for (const std::string_view word : words) {
    stop_words.emplace_back(word);
    if (lowercase) speller.lower(stop_words.back());
  }
  std::ranges::sort(stop_words);
}

void for_each_term(std::string_view text, const TermRules& rules, TextSide side, TermUse use,
                   const std::function<void(std::string_view)>& visit) {
  TermCutter cutter(rules, side, use, visit);
  rules.cut == Cut::kMultilingual ? cutter.cut_pieces(text) : cutter.cut_runs(text);
}

}  // namespace favor
