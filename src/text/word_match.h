// The words of filters: `$words`, phrases and prefixes. Any thread may call these functions.
//
// A word is a piece (pieces.h) with its accents, of any length. All punctuation parts words, also `_` and `'`.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace favor {

// The terms that a stored text has, in its order and with repeats: its words; each bigram in a script without spaces;
// and each run of bytes beyond ASCII that has no word and touches none, as it is, so that `€` or `→` alone can be asked
// for.
void for_each_stored_term(std::string_view text, const std::function<void(std::string_view)>& visit);

// The terms that a text asks for, sorted and distinct: its words, with bigrams in place of the letters that form them.
// Only if it has no word, its runs without words.
std::vector<std::string> asked_terms(std::string_view words);

// Whether there are asked_terms(words), and all are among the text's stored terms.
bool has_words(std::string_view text, std::string_view words);

// Whether the phrase has words, and the text has them in a row. Letters of a script without spaces must touch in the
// text just where they touch in the phrase. It implies has_words.
bool has_phrase(std::string_view text, std::string_view phrase);

// Whether a word of the text starts with the prefix. One of several words is a phrase whose last word may go on.
bool has_prefix(std::string_view text, std::string_view prefix);

}  // namespace favor
