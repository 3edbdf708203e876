#include "text/word_match.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <utility>

#include "primitives/sort_distinct.h"
#include "text/folding.h"
#include "text/pieces.h"
#include "text/utf8.h"

namespace favor {
namespace {

enum class Term : std::uint8_t {
  kWord,
  kLoneLetter,  // of a script without spaces
  kFirstLetter,
  kLaterLetter,  // of a run of such letters
  kBigram,
  kWordless,
};

class TermReader {
 public:
  // Calls `visit(term, kind)` in the text's order until that returns false.
  template <typename Visit>
  void read(std::string_view text, Visit visit) {
    const auto is_in_run = [](char byte) { return !is_ascii(byte) || folded_ascii(byte) != 0; };
    for (auto at = text.begin(); (at = std::find_if(at, text.end(), is_in_run)) != text.end();) {
      const std::string_view run(at, std::find_if_not(at, text.end(), is_in_run));
      if (!read_run(run, visit)) return;
      at += run.size();
    }
  }

 private:
  // A run's terms do not depend on what is around it, so a run that is asked for as it is stored always matches.
  template <typename Visit>
  bool read_run(std::string_view run, Visit& visit) {
    if (std::ranges::all_of(run, is_ascii)) {
      if (term_.size() < run.size()) term_.resize(run.size());
      std::ranges::transform(run, term_.begin(), folded_ascii);
      return visit(std::string_view(term_.data(), run.size()), Term::kWord);
    }
    fold(run, folded_);
    find_pieces(folded_, pieces_);
    if (pieces_.empty()) return visit(run, Term::kWordless);
    for (std::size_t i = 0; i < pieces_.size(); ++i) {
      const Term kind = kind_of(i);
      if (!visit(spelling(pieces_[i], pieces_[i]), kind)) return false;
      if (kind == Term::kLaterLetter && !visit(spelling(pieces_[i - 1], pieces_[i]), Term::kBigram)) return false;
    }
    return true;
  }

  Term kind_of(std::size_t i) const {
    if (pieces_[i].role != Role::kUnspaced) return Term::kWord;
    if (i > 0 && form_bigram(pieces_[i - 1], pieces_[i])) return Term::kLaterLetter;
    return i + 1 < pieces_.size() && form_bigram(pieces_[i], pieces_[i + 1]) ? Term::kFirstLetter : Term::kLoneLetter;
  }

  std::string_view spelling(const Piece& first, const Piece& last) {
    term_.clear();
    append_folded(std::span(folded_).subspan(first.begin, last.end - first.begin), Accents::kKeep, term_);
    return term_;
  }

  std::vector<Character> folded_;
  std::vector<Piece> pieces_;
  std::string term_;
};

// A filter tests many rows in turn, so each thread keeps its buffers and what was last asked.
TermReader& reader() {
  thread_local TermReader reader;
  return reader;
}

template <typename Result, Result (*Prepare)(std::string_view)>
const Result& prepared(std::string_view asked) {
  thread_local std::pair<std::string, Result> last;
  if (last.first != asked) last = {std::string(asked), Prepare(asked)};
  return last.second;
}

std::vector<std::string> as_set(std::vector<std::string> terms) {
  sort_distinct(terms);
  return terms;
}

// An order that seldom has to read the bytes.
bool is_shorter(std::string_view a, std::string_view b) { return a.size() != b.size() ? a.size() < b.size() : a < b; }

std::vector<std::string> asked_by_length(std::string_view words) {
  std::vector<std::string> terms = asked_terms(words);
  std::ranges::sort(terms, is_shorter);
  return terms;
}

// Unlike string_view::find, this takes linear time whatever is asked.
bool contains(std::string_view text, std::string_view wanted) {
  return memmem(text.data(), text.size(), wanted.data(), wanted.size()) != nullptr;
}

// Up to this many words, a search of the text for each is quicker than cutting it.
constexpr std::size_t kMaxWordsSearched = 8;

// The fast path. It gives nothing for a text that is not all ASCII.
std::optional<bool> ascii_has_all(std::string_view text, std::span<const std::string> words) {
  thread_local std::string spaced;
  thread_local std::string wanted;
  spaced.assign(text.size() + 2, ' ');
  char* const out = spaced.data() + 1;
  char all_bits = 0;
  // Without branches, so that the compiler vectorises it.
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char byte = text[i];
    const auto lower = static_cast<char>(byte | ('a' - 'A'));
    const bool is_letter = static_cast<std::uint8_t>(lower - 'a') < 26;
    const bool is_digit = static_cast<std::uint8_t>(byte - '0') < 10;
    out[i] = is_letter != is_digit ? lower : ' ';
    all_bits = static_cast<char>(all_bits | byte);
  }
  if (!is_ascii(all_bits)) return std::nullopt;
  return std::ranges::all_of(words, [](const std::string& word) {
    wanted.assign(1, ' ').append(word).push_back(' ');
    return contains(spaced, wanted);
  });
}

// Writes each word in brackets, and a space between letters that could touch but do not. A phrase is then a substring.
void write_outline(std::string_view text, std::string& outline) {
  outline.clear();
  bool after_letter = false;
  reader().read(text, [&](std::string_view term, Term kind) {
    if (kind == Term::kBigram || kind == Term::kWordless) return true;
    if (after_letter && (kind == Term::kLoneLetter || kind == Term::kFirstLetter)) outline.push_back(' ');
    outline.append(1, '[').append(term).push_back(']');
    after_letter = kind != Term::kWord;
    return true;
  });
}

std::string outline_of(std::string_view text) {
  std::string outline;
  write_outline(text, outline);
  return outline;
}

bool outline_has(std::string_view text, std::string_view wanted) {
  thread_local std::string outline;
  write_outline(text, outline);
  return contains(outline, wanted);
}

}  // namespace

void for_each_stored_term(std::string_view text, const std::function<void(std::string_view)>& visit) {
  reader().read(text, [&](std::string_view term, Term) {
    visit(term);
    return true;
  });
}

std::vector<std::string> asked_terms(std::string_view words) {
  std::vector<std::string> terms;
  std::vector<std::string> wordless;
  reader().read(words, [&](std::string_view term, Term kind) {
    if (kind != Term::kFirstLetter && kind != Term::kLaterLetter) {
      (kind == Term::kWordless ? wordless : terms).emplace_back(term);
    }
    return true;
  });
  return as_set(std::move(terms.empty() ? wordless : terms));
}

bool has_words(std::string_view text, std::string_view words) {
  const auto& asked = prepared<std::vector<std::string>, asked_by_length>(words);
  if (asked.empty()) return false;
  if (asked.size() <= kMaxWordsSearched) {
    if (const std::optional<bool> answer = ascii_has_all(text, asked)) return *answer;
  }
  thread_local std::vector<std::uint8_t> is_found;
  is_found.assign(asked.size(), 0);
  std::size_t missing = asked.size();
  reader().read(text, [&](std::string_view term, Term) {
    const auto place = std::lower_bound(asked.begin(), asked.end(), term, is_shorter);
    if (place != asked.end() && *place == term && std::exchange(is_found[place - asked.begin()], 1) == 0) --missing;
    return missing > 0;
  });
  return missing == 0;
}

bool has_phrase(std::string_view text, std::string_view phrase) {
  const std::string_view wanted = prepared<std::string, outline_of>(phrase);
  return !wanted.empty() && outline_has(text, wanted);
}

bool has_prefix(std::string_view text, std::string_view prefix) {
  const std::string_view wanted = prepared<std::string, outline_of>(prefix);
  return !wanted.empty() && outline_has(text, wanted.substr(0, wanted.size() - 1));
}

}  // namespace favor
